"""The interface for intervals that allow for rank."""

from typing import Any

from nipype.interfaces.base import Directory, File, TraitedSpec, traits

import nisel
from nipype_interfaces._base import FunctionInterface, InputFile, inputs_for


class _RankInputSpec(inputs_for(nisel.rcc.OPTIONS)):  # type: ignore[misc]
    table_file = InputFile(
        mandatory=True, xor=["stat_file"], argument="source", desc="estimates and standard errors"
    )
    stat_file = traits.Either(
        InputFile(),
        Directory(exists=True, resolve=True),
        mandatory=True,
        xor=["table_file"],
        argument="source",
        desc="an unthresholded z or t map, or a package's results",
    )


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
        return self._save(nisel.rcc.intervals_from_file(**self._arguments()), runtime)
