"""A page in which the reader moves through the brain."""

import json
import zlib
from base64 import b64encode
from importlib.resources import files

from numpy.typing import NDArray

from nisel.clusters.report._views import Volume, slice_limits


def viewer_page(
    start: NDArray, anatomy: Volume, effects: Volume, vmax: float, is_oriented: bool
) -> str:
    """It opens at a (3,) place in mm, needs no network, and holds no text of the user's."""
    scene = {
        "place": start.tolist(),
        "limits": slice_limits(anatomy, effects).tolist(),
        "isOriented": is_oriented,
        "vmax": vmax,
        "volumes": [_packed(anatomy), _packed(effects)],
    }
    page = files("nisel.clusters.report").joinpath("viewer.html").read_text(encoding="utf-8")
    return page.replace("SCENE", json.dumps(scene))


def _packed(volume: Volume) -> dict[str, object]:
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return {
        "shape": volume.levels.shape,
        "limits": volume.limits.tolist(),
        "colours": volume.colours.tolist(),
        "levels": b64encode(packer.compress(volume.levels.tobytes()) + packer.flush()).decode(),
    }
