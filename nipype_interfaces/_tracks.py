"""The interface for the regions of a genomic track."""

from typing import Any

from nipype.interfaces.base import File, InputMultiObject, TraitedSpec

import nisel
from nipype_interfaces._base import FunctionInterface, InputFile, inputs_for


class _RegionsInputSpec(inputs_for(nisel.tracks.OPTIONS)):  # type: ignore[misc]
    values_files = InputMultiObject(
        InputFile(),
        mandatory=True,
        argument="values",
        desc="a matrix of sites by samples, one bedGraph a sample, or a ready track",
    )


class _RegionsOutputSpec(TraitedSpec):
    table_file = File(exists=True, desc="one row a region")
    sidecar_file = File(exists=True, desc="the table's columns, the settings and the warnings")
    bed_file = File(exists=True, desc="the regions, for a genome browser")
    bedgraph_file = File(exists=True, desc="their corrected effects")
    sites_file = File(exists=True, desc="each site's naive effect, as a bedGraph")
    report_file = File(exists=True, desc="the self-contained HTML report")


class EstimateRegions(FunctionInterface):
    """Correct the effects of a track's regions, with :func:`nisel.tracks.estimate_regions`."""

    input_spec = _RegionsInputSpec
    output_spec = _RegionsOutputSpec

    def _run_interface(self, runtime: Any) -> Any:
        return self._save(nisel.tracks.estimate_from_files(**self._arguments()), runtime)
