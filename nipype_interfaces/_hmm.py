"""The interface for bounds on the false sites of a track."""

from typing import Any

from nipype.interfaces.base import File, InputMultiObject, TraitedSpec

import nisel
from nipype_interfaces._base import FunctionInterface, InputFile, inputs_for


class _BoundsInputSpec(inputs_for(nisel.hmm.OPTIONS)):  # type: ignore[misc]
    source_files = InputMultiObject(
        InputFile(),
        mandatory=True,
        argument="source",
        desc="positions and scores; with a design, a matrix or one bedGraph a sample",
    )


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
        return self._save(nisel.hmm.bound_track(**self._arguments()), runtime)
