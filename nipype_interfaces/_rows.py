"""The interface for testing within selected rows."""

from typing import Any

from nipype.interfaces.base import File, InputMultiObject, TraitedSpec, traits

import nisel
from nipype_interfaces._base import FunctionInterface, InputFile, inputs_for


class _RowsInputSpec(inputs_for(nisel.rows.OPTIONS)):  # type: ignore[misc]
    source_files = InputMultiObject(
        InputFile(), mandatory=True, argument="sources", desc="a table, or one map a study"
    )
    correlation = traits.Enum(
        "auto", xor=["correlation_file"], desc="estimate the columns' correlation in null rows"
    )
    correlation_file = InputFile(
        argument="correlation", xor=["correlation"], desc="the columns' correlation in null rows"
    )


class _RowsOutputSpec(TraitedSpec):
    table_file = File(exists=True, desc="one line for each cell of a selected row")
    sidecar_file = File(exists=True, desc="the table's columns, the settings and the warnings")
    report_file = File(exists=True, desc="the self-contained HTML report")
    correlation_file = File(exists=True, desc="the null correlation, if one was used")
    global_p_file = File(exists=True, desc="for maps, each voxel's global p-value")
    selected_file = File(exists=True, desc="for maps, the selected voxels")
    conditional_p_file = File(exists=True, desc="for maps, conditional p-values by study")
    discoveries_file = File(exists=True, desc="for maps, discoveries by study")


class SelectRows(FunctionInterface):
    """Test the columns of selected rows or voxels, as :func:`nisel.rows.select_rows` does."""

    input_spec = _RowsInputSpec
    output_spec = _RowsOutputSpec

    def _run_interface(self, runtime: Any) -> Any:
        return self._save(nisel.rows.select_from_files(**self._arguments()), runtime)
