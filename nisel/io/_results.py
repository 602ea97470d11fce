"""Save any result's table with its sidecar, its report and other files: all of them, or none."""

import os
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import pandas as pd

from nisel.io._html_report import HTMLReport
from nisel.io._outputs import (
    check_outputs,
    earlier_maps,
    name_with_prefix,
    report_name,
    staged_outputs,
)
from nisel.io._table_writer import Column, write_sidecar, write_table

if TYPE_CHECKING:
    from nibabel import Nifti1Image

_GZIP_FORMAT = 31  # in zlib's terms
Writers: TypeAlias = dict[str, Callable[[Path], object]]


class Result(ABC):
    """What every result can do. A subclass names its files, and says how each is written."""

    settings: dict[str, Any]
    warnings: list[str]
    _file_names: ClassVar[Callable[..., dict[str, str]]]

    def generate_report(self, *, title: str | None = None) -> HTMLReport:
        """Make a self-contained report: figures, table, warnings and a methods paragraph.

        Parameters
        ----------
        title : str, optional
            The page's heading.

        Returns
        -------
        report : nisel.report.HTMLReport
            Save it with ``save_as_html``, or display it in a notebook.
        """
        return HTMLReport(self._page(title))

    def summary(self, *, facts: bool = True) -> str:
        """Give the text that the command prints: the `facts` of the analysis, and its findings."""
        known, found = self._summary()
        return "\n".join([*known, "", *found] if facts else found)

    @classmethod
    def check_folder(
        cls,
        folder: str | os.PathLike[str],
        *,
        prefix: str = "",
        overwrite: bool = False,
        **kind: Any,
    ) -> None:
        """Raise, before any work, what saving such a result with its report would raise.

        `kind` is ``method=...`` for clusters, and ``images=True`` for rows or ranks of maps.
        """
        names = [*cls._file_names(prefix, **kind).values(), report_name(prefix)]
        check_outputs(Path(folder).expanduser(), names, overwrite=overwrite)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        prefix: str = "",
        overwrite: bool = False,
        report: bool = False,
    ) -> dict[str, Path]:
        """Write the table, its sidecar and the result's other files: all of them, or none.

        Parameters
        ----------
        folder : path
            Where to write. It is created if need be; other files in it are left alone.
        prefix : str, default=""
            The start of every file name, such as ``"sub-01_task-motor"``.
        overwrite : bool, default=False
            Replace earlier results of the same names.
        report : bool, default=False
            Write the HTML report too.

        Returns
        -------
        paths : dict of pathlib.Path
            The files written, under ``table``, ``sidecar``, maybe ``report``, and the keys that
            the result's class lists.

        Raises
        ------
        FileExistsError
            If results are already there and `overwrite` is false.
        """
        page = self.generate_report() if report else None
        return save_results([self], folder, prefix=prefix, overwrite=overwrite, report=page)[0]

    @abstractmethod
    def _page(self, title: str | None) -> str:
        """Give the report's HTML. Import its maker only now: matplotlib is slow to load."""

    @abstractmethod
    def _summary(self) -> tuple[list[str], list[str]]:
        """Give the terminal's lines of facts, and those of findings."""

    def _names(self, prefix: str) -> dict[str, str]:
        """Name by key every file that a result of this kind may have, the table first."""
        return type(self)._file_names(prefix)

    def _names_with_maps(self, prefix: str) -> dict[str, str]:
        """The same, with the maps that this analysis gives for other kinds of input."""
        return self._names(prefix)

    @abstractmethod
    def _writers(self, prefix: str) -> Writers:
        """Give by key a function that writes each file that this result has."""

    def _table_writers(
        self,
        table: pd.DataFrame,
        columns: Mapping[str, Column],
        further: Mapping[str, Mapping[str, Column]] | None = None,
    ) -> Writers:
        return {
            "table": partial(write_table, table),
            "sidecar": partial(
                write_sidecar,
                columns={name: columns[name] for name in table if name in columns},
                settings=self.settings,
                warnings=self.warnings,
                further=further,
            ),
        }

    def _write(self, folder: Path, prefix: str) -> dict[str, str]:
        """Write the files straight into `folder`, and return their names by key."""
        names, writers = self._names(prefix), self._writers(prefix)
        for key, write in writers.items():
            write(folder / names[key])
        return {key: name for key, name in names.items() if key in writers}


def image_writers(images: Mapping[str, "Nifti1Image | None"]) -> Writers:
    return {key: partial(_write_image, image) for key, image in images.items() if image is not None}


def _write_image(image: "Nifti1Image", path: Path) -> None:
    """As .nii.gz. Maps repeat little but their background, so looking only for runs saves time."""
    packer = zlib.compressobj(1, wbits=_GZIP_FORMAT, memLevel=9, strategy=zlib.Z_RLE)
    content = type(image).from_image(image).to_bytes()  # of a copy, since saving changes a header
    path.write_bytes(packer.compress(content) + packer.flush())


def result_names(stem: str, prefix: str, **others: str) -> dict[str, str]:
    """Name the table, its sidecar and the `others`, by key."""
    names = {"table": f"{stem}.tsv", "sidecar": f"{stem}.json"} | others
    return {key: name_with_prefix(prefix, name) for key, name in names.items()}


def save_results(
    results: Sequence[Result],
    folder: str | os.PathLike[str],
    *,
    prefix: str,
    overwrite: bool,
    report: HTMLReport | None,
) -> list[dict[str, Path]]:
    """Write results and their one report, all or none, and return the paths of each."""
    folder = Path(folder).expanduser()
    shared = {} if report is None else {"report": report_name(prefix)}
    names = [name for result in results for name in result._names(prefix).values()]
    for result in results if overwrite else ():
        earlier = earlier_maps(folder, list(result._names_with_maps(prefix).values()), prefix)
        names += [name for name in earlier if name not in names]
    with staged_outputs(folder, [*names, *shared.values()], overwrite=overwrite) as staging:
        written = [result._write(staging, prefix) | shared for result in results]
        if shared:
            (staging / shared["report"]).write_text(str(report), encoding="utf-8")
    return [{key: folder / name for key, name in files.items()} for files in written]
