"""The files of a NIDM-Results pack, read in place: nothing is unpacked or fetched."""

import gzip
import json
import logging
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any
from urllib.parse import unquote

import nibabel as nib

from nisel.io._links import check_fetched
from nisel.io.packages._source import naming_damage

GRAPH_NAMES = ("nidm.ttl", "nidm.jsonld")
MAX_GRAPH_BYTES = 2**25
MAX_IMAGE_BYTES = 2**30
_KIND = "NIDM-Results pack"


class Pack:
    """A zip file, or a folder, that holds one graph and the images beside it."""

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name in GRAPH_NAMES else path
        if self.path.is_dir():
            self._names = {file.name for file in self.path.iterdir()}
        else:
            with naming_damage(path, _KIND), zipfile.ZipFile(path) as archive:
                self._names = set(archive.namelist())
        for wanted in GRAPH_NAMES:
            if graphs := [name for name in self._names if PurePosixPath(name).name == wanted]:
                break
        if len(graphs) != 1:
            raise ValueError(
                f"{str(path)!r} holds {len(graphs)} files named nidm.ttl or nidm.jsonld. Give a "
                f"whole {_KIND}, which holds one graph."
            )
        self.graph_name = graphs[0]

    def read_graph(self) -> Any:
        from rdflib import Graph

        with self._open(self.graph_name) as file:
            text = file.read(MAX_GRAPH_BYTES + 1)
        self._check_size(self.graph_name, len(text), MAX_GRAPH_BYTES)
        is_turtle, name = self.graph_name.endswith(".ttl"), f"{self.path}/{self.graph_name}"
        with naming_damage(name, _KIND), _quiet("rdflib.term"):
            content = text.decode("utf-8-sig")
            if is_turtle or not _refers_to_context(json.loads(content)):
                return Graph().parse(data=content, format="turtle" if is_turtle else "json-ld")
        raise ValueError(
            f"{name!r} takes its JSON-LD context from elsewhere, and nothing is ever fetched. "
            "Give a pack that has nidm.ttl, or write the context into the file."
        )

    def locate(self, location: str) -> str | None:
        """Return the member that a graph's location names. Only its last part counts."""
        prefix = self.graph_name.removesuffix(PurePosixPath(self.graph_name).name)
        last = location.rpartition("/")[2]
        return next((n for n in (prefix + last, prefix + unquote(last)) if n in self._names), None)

    def read_image(self, name: str) -> nib.Nifti1Image:
        with self._open(name) as stored:
            file: Any = gzip.GzipFile(fileobj=stored) if name.endswith(".gz") else stored
            start = file.read(nib.Nifti1Header.sizeof_hdr)
            header = nib.Nifti1Header(start)
            n_values = math.prod(abs(int(length)) for length in header.get_data_shape())
            size = max(header.get_data_offset(), 352) + n_values * header.get_data_dtype().itemsize
            if size <= MAX_IMAGE_BYTES:
                # Asking for one byte more reaches the end, where the checksums are verified.
                content = start + file.read(size - len(start) + 1)
                if len(content) < size:
                    raise EOFError("the image is shorter than its header says")
                image = nib.Nifti1Image.from_bytes(content)
        self._check_size(name, size, MAX_IMAGE_BYTES)
        return image

    def _check_size(self, name: str, size: int, limit: int) -> None:
        if size > limit:
            raise ValueError(
                f"{name!r} in {str(self.path)!r} unpacks to more than the limit of {limit:,} "
                "bytes. Check that the pack is not damaged, or give its statistic map alone."
            )

    @contextmanager
    def _open(self, name: str) -> Iterator[IO[bytes]]:
        check_fetched(self.path / name)
        with naming_damage(f"{self.path}/{name}", _KIND):
            if self.path.is_dir():
                with (self.path / name).open("rb") as file:
                    yield file
                return
            with zipfile.ZipFile(self.path) as archive:
                # zipfile bounds the output of no other decompressor.
                method = archive.getinfo(name).compress_type
                if method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise ValueError("its compression is not deflate; unzip it first")
                with archive.open(name) as member:
                    yield member


def _refers_to_context(node: object) -> bool:
    """Tell whether JSON-LD names a context by address, at any depth, which rdflib would fetch."""
    if isinstance(node, list):
        return any(map(_refers_to_context, node))
    if not isinstance(node, dict):
        return False
    context = node.get("@context")
    parts = context if isinstance(context, list) else [context]
    inline = all(part is None or isinstance(part, dict) for part in parts)
    return "@import" in node or not inline or any(map(_refers_to_context, node.values()))


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    """Hide a logger's remarks: exporters write time stamps that are not valid, and not needed."""
    logger = logging.getLogger(name)
    previous, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = previous
