"""Open a HEAD and BRIK pair, with what AFNI writes and nibabel refuses."""

import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.arrayproxy import ArrayProxy
from nibabel.brikhead import AFNIArrayProxy, AFNIHeader, AFNIImage, parse_AFNI_header
from numpy.typing import NDArray

MAX_HEAD_BYTES = 2**26
_TYPE_OF_CODE = {0: "u1", 1: "i2", 2: "i4", 3: "f4", 4: "f8"}
_FLOAT, _TEMPLATE_VIEW = 3, 2


class MixedBricks:
    """Sub-bricks that are stored in different types, as 3dbucket leaves them."""

    is_proxy, ndim, dtype = True, 4, np.dtype(np.float64)

    def __init__(self, file: str, header: AFNIHeader, codes: list[int]) -> None:
        self.shape = header.get_data_shape()
        order = ">" if header.info.get("BYTEORDER_STRING") == "MSB_FIRST" else "<"
        scaling = header.get_data_scaling()
        factors = np.ones(self.shape[3]) if scaling is None else scaling
        self.bricks: list[ArrayProxy] = []
        offset = 0
        for code, factor in zip(codes, factors, strict=True):
            dtype = np.dtype(order + _TYPE_OF_CODE[code])
            layout = self.shape[:3], dtype, offset, float(factor), 0.0
            self.bricks.append(ArrayProxy(file, layout, mmap=False))
            offset += math.prod(self.shape[:3]) * dtype.itemsize

    def __getitem__(self, place: tuple[Any, ...]) -> NDArray[Any]:
        return self.bricks[place[3]][place[:3]]


def load_pair(file: Path) -> AFNIImage:
    files = AFNIImage.filespec_to_file_map(file)
    with files["header"].get_prepare_fileobj("rb") as head:
        content = head.read(MAX_HEAD_BYTES + 1)
    if len(content) > MAX_HEAD_BYTES:
        raise ValueError(f"its HEAD file is above the limit of {MAX_HEAD_BYTES:,} bytes")
    # nibabel takes any blank line for the end of an attribute, also within a table of labels.
    text = content.decode("utf-8", "replace").replace("\r\n", "\n")
    text = re.sub(r"\n\n+(?![\n]|type\s*=)", "\n", text)
    info = parse_AFNI_header(io.StringIO(re.sub(r"\n\n+", "\n\n", text)))
    codes, brik = np.ravel(info["BRICK_TYPES"]).tolist(), str(files["image"].filename)
    is_mixed = len(set(codes)) > 1
    header = AFNIHeader(info | {"BRICK_TYPES": _FLOAT} if is_mixed else info)
    data: Any = (
        MixedBricks(brik, header, codes) if is_mixed else AFNIArrayProxy(brik, header, mmap=False)
    )
    return AFNIImage(data, header.get_affine(), header, file_map=files)


def space_code(header: AFNIHeader) -> int | None:
    """The NIfTI code under which AFNI opens an image in this one's template, if it has one."""
    if np.ravel(header.info.get("SCENE_DATA", 0))[0] != _TEMPLATE_VIEW:
        return None
    space = str(header.info.get("TEMPLATE_SPACE", "TLRC"))
    return 4 if space.startswith("MNI") else 3 if space.startswith(("TLRC", "TT_")) else 5
