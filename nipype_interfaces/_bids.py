"""The interface for every statistic map of a BIDS derivative."""

from typing import Any

from nipype.interfaces.base import Directory, File, TraitedSpec, traits

import nisel
from nipype_interfaces._base import FunctionInterface, inputs_for


class _BidsInputSpec(inputs_for(nisel.bids.OPTIONS, saves=False)):  # type: ignore[misc]
    derivatives_dir = Directory(
        exists=True,
        resolve=True,
        mandatory=True,
        argument="derivatives",
        desc="the folder written by FitLins or nilearn",
    )
    # Not the node's own folder, which Nipype empties before a rerun.
    out_dir = Directory(resolve=True, mandatory=True, argument="out", desc="the new derivative")
    analysis_level = traits.Enum(
        "participant", "group", "dataset", mandatory=True, desc="which maps to analyse"
    )
    prefix = traits.Str(desc="start of every file name")
    overwrite = traits.Bool(desc="redo the maps even if nothing has changed")
    allow_failures = traits.Bool(local=True, desc="succeed even if some maps fail")


class _BidsOutputSpec(TraitedSpec):
    out_dir = Directory(exists=True, desc="the new derivative")
    table_file = File(exists=True, desc="the clusters of all maps")
    table_sidecar_file = File(exists=True, desc="that table's columns")
    maps_file = File(exists=True, desc="what became of each map")
    maps_sidecar_file = File(exists=True, desc="that table's columns")


class EstimateBidsClusters(FunctionInterface):
    """Correct the cluster effects of a derivative's maps, with :func:`nisel.bids.run_bids`."""

    input_spec = _BidsInputSpec
    output_spec = _BidsOutputSpec
    _always_run = True  # run_bids itself knows which maps have changed

    def _run_interface(self, runtime: Any) -> Any:
        summary = nisel.bids.run_bids(**self._arguments())
        failed = summary.maps[summary.maps["status"] == "failed"]
        if len(failed) and not self.inputs.allow_failures:
            raise ValueError(
                f"{len(failed)} of {len(summary.maps)} maps failed, first "
                f"{failed['source'].iloc[0]!r}; {summary.paths['maps']} says why. Mend them, or "
                "set allow_failures=True to go on with the others."
            )
        self._report_files(summary.paths)
        self._results["out_dir"] = self.inputs.out_dir
        return runtime
