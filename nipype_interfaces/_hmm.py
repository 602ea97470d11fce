"""The interface for bounds on the false sites of a track."""

from typing import Any

from nipype.interfaces.base import File, InputMultiObject, TraitedSpec, traits

from nipype_interfaces._base import FunctionInterface, InputSpec, input_file


class _BoundsInputSpec(InputSpec):
    source_files = InputMultiObject(
        input_file(),
        mandatory=True,
        argument="source",
        desc="positions and scores; with a design, a matrix or one bedGraph a sample",
    )
    column = traits.Str(desc="the column of scores")
    kind = traits.Enum("z", "p", "neglog10", "score", desc="what the column holds")
    design_file = input_file(argument="design", desc="a table with one row a sample")
    contrast = traits.Str(desc="a column of two levels, or levels as in 'a - b'")
    manifest_file = input_file(argument="manifest", desc="probes' positions")
    null = traits.Enum("normal", "estimate", desc="the null density")
    bandwidth = traits.Float(desc="of the kernel, in the scores' units")
    max_iter = traits.Int(desc="most steps of EM")
    selection = InputMultiObject(traits.Enum("p_value", "sun_cai", "viterbi"), desc="policies")
    p_threshold = traits.Float(desc="the cut of the policy p_value")
    fdr = traits.Float(desc="the level of the policy sun_cai")
    regions_file = input_file(argument="regions", desc="BED, or the table of EstimateRegions")
    method = traits.Enum("boot3", "boot2", "boot1", "naive", "plugin", desc="of the bounds")
    beta = traits.Float(desc="chance that each bound fails")
    delta = traits.Float(desc="share of beta spent on the error of the fit")
    n_boot = traits.Int(desc="number of bootstrap sequences")
    random_state = traits.Int(desc="the seed")
    n_jobs = traits.Int(nohash=True, desc="number of workers; the result does not depend on it")
    prefix = traits.Str("", usedefault=True, local=True, desc="start of every file name")


class _BoundsOutputSpec(TraitedSpec):
    table_file = File(exists=True, desc="one row a set or region")
    sidecar_file = File(exists=True, desc="the table's columns, the settings and the warnings")
    bedgraph_file = File(exists=True, desc="each site's posterior probability of signal")
    report_file = File(exists=True, desc="the self-contained HTML report")


class BoundTrack(FunctionInterface):
    """Bound the share of null sites in a track's sets, with :func:`nisel.hmm.bound_track`."""

    input_spec = _BoundsInputSpec
    output_spec = _BoundsOutputSpec

    def _run_interface(self, runtime: Any) -> Any:
        from nisel.hmm import bound_track

        return self._save(bound_track(**self._arguments()), runtime)
