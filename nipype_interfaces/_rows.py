"""The interface for testing within selected rows."""

from typing import Any

from nipype.interfaces.base import File, InputMultiObject, TraitedSpec, traits

from nipype_interfaces._base import FunctionInterface, InputSpec, input_file


class _RowsInputSpec(InputSpec):
    source_files = InputMultiObject(
        input_file(), mandatory=True, argument="sources", desc="a table, or one map a study"
    )
    mask_file = input_file(argument="mask_img", desc="the voxels to test")
    df = traits.Either(
        traits.Float, traits.List(traits.Float), desc="of t maps: one for all, or one a map"
    )
    volume = traits.Either(traits.Int, traits.Str, desc="the volume of each map: index or label")
    columns = traits.List(traits.Str, desc="the columns of tests; unset, the numeric ones")
    name_column = traits.Str(desc="the rows' names")
    group_column = traits.Str(desc="follow up only the best row of each group")
    scale = traits.Enum("p", "z", "log", "neglog10", desc="unset, p for a table and z for maps")
    two_sided = traits.Bool(desc="negative z scores are evidence too")
    combiner = traits.Enum("fisher", "stouffer", "pearson", "minp", desc="the test of a row")
    threshold = traits.Float(desc="a fixed cut on the global p-value")
    selection = traits.Enum("bonferroni", "holm", "bh", desc="the rule, without a threshold")
    selection_alpha = traits.Float(desc="its error rate; unset, alpha")
    correction = traits.Enum("bh", "holm", "bonferroni", desc="adjustment within a row")
    alpha = traits.Float(desc="error rate within a row")
    prefix = traits.Str("", usedefault=True, local=True, desc="start of every file name")


class _RowsOutputSpec(TraitedSpec):
    table_file = File(exists=True, desc="one line for each cell of a selected row")
    sidecar_file = File(exists=True, desc="the table's columns, the settings and the warnings")
    report_file = File(exists=True, desc="the self-contained HTML report")
    global_p_file = File(exists=True, desc="for maps, each voxel's global p-value")
    selected_file = File(exists=True, desc="for maps, the selected voxels")
    conditional_p_file = File(exists=True, desc="for maps, conditional p-values by study")
    discoveries_file = File(exists=True, desc="for maps, discoveries by study")


class SelectRows(FunctionInterface):
    """Test the columns of selected rows or voxels, as :func:`nisel.rows.select_rows` does."""

    input_spec = _RowsInputSpec
    output_spec = _RowsOutputSpec

    def _run_interface(self, runtime: Any) -> Any:
        from nisel.rows._from_files import select_from_files

        return self._save(select_from_files(**self._arguments()), runtime)
