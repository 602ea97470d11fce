"""The interface for intervals that allow for rank."""

from typing import Any

from nipype.interfaces.base import Directory, File, TraitedSpec, traits

from nipype_interfaces._base import FunctionInterface, InputSpec, input_file


class _RankInputSpec(InputSpec):
    table_file = input_file(
        mandatory=True, xor=["stat_file"], argument="source", desc="estimates and standard errors"
    )
    stat_file = traits.Either(
        input_file(),
        Directory(exists=True, resolve=True),
        mandatory=True,
        xor=["table_file"],
        argument="source",
        desc="an unthresholded z or t map, or a package's results",
    )
    estimate_column = traits.Str(desc="the table's column of estimates")
    se_column = traits.Str(desc="its column of standard errors")
    id_column = traits.Str(desc="its column of names")
    block_column = traits.Str(desc="rank only the best row of each of these blocks")
    unit = traits.Enum("voxels", "peaks", "parcels", desc="what is ranked in a map")
    atlas_file = input_file(argument="atlas_img", desc="labels of the parcels to rank")
    mask_file = input_file(argument="mask_img", desc="the voxels that compete")
    fwhm = traits.Either(traits.Float, traits.List(traits.Float), desc="noise smoothness in mm")
    df = traits.Float(desc="degrees of freedom of a t map")
    contrast = traits.Either(traits.Int, traits.Str, desc="one of several in a source")
    volume = traits.Either(traits.Int, traits.Str, desc="one volume of a 4D image")
    level = traits.Float(desc="confidence level of the intervals")
    use_abs = traits.Bool(desc="rank by absolute value")
    debias = traits.Enum("envelope", True, False, desc="what the bootstrap takes as true")
    pooling = traits.Enum("raw", "standardized", desc="units in which errors are pooled")
    top = traits.Int(desc="report only this many ranks")
    n_boot = traits.Int(desc="number of replicates")
    random_state = traits.Int(desc="the seed")
    prefix = traits.Str("", usedefault=True, local=True, desc="start of every file name")


class _RankOutputSpec(TraitedSpec):
    table_file = File(exists=True, desc="one row a ranked estimate")
    sidecar_file = File(exists=True, desc="the table's columns, the settings and the warnings")
    estimate_file = File(exists=True, desc="for a map, the corrected estimates")
    lower_file = File(exists=True, desc="for a map, the lower limits")
    upper_file = File(exists=True, desc="for a map, the upper limits")
    rank_file = File(exists=True, desc="for a map, the ranks")
    report_file = File(exists=True, desc="the self-contained HTML report")


class RankIntervals(FunctionInterface):
    """Correct a table's or a map's estimates for their rank, with :mod:`nisel.rcc`."""

    input_spec = _RankInputSpec
    output_spec = _RankOutputSpec

    def _run_interface(self, runtime: Any) -> Any:
        from nisel.rcc._from_files import intervals_from_file

        return self._save(intervals_from_file(**self._arguments()), runtime)
