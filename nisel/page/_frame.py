"""Build any command's report from plain parts. All text is escaped here, and nowhere else."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from io import BytesIO
from typing import TYPE_CHECKING, ClassVar

from jinja2 import Environment, PackageLoader, StrictUndefined

from nisel._version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 170


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"
    figure: Figure
    alt: str
    caption: str
    download: str = ""  # with a file's name, it is shown and offered as SVG

    def as_uri(self) -> str:
        from matplotlib import rc_context

        file = BytesIO()
        if not self.download:
            self.figure.savefig(file, format="png", dpi=_DPI, facecolor="white")
            return "data:image/png;base64," + b64encode(file.getvalue()).decode()
        with rc_context({"svg.hashsalt": "nisel"}):  # so that a rerun gives the same page
            self.figure.savefig(
                file, format="svg", dpi=_DPI, facecolor="white", metadata={"Date": None}
            )
        return "data:image/svg+xml;base64," + b64encode(file.getvalue()).decode()


@dataclass(frozen=True)
class ToCopy:
    """Text that a click selects. With a `summary` it is folded away, and keeps its lines."""

    kind: ClassVar[str] = "copy"
    text: str
    summary: str = ""


@dataclass(frozen=True)
class Viewer:
    """Another page, whose scripts run in a sandbox. It must hold no text of the user's."""

    kind: ClassVar[str] = "viewer"
    page: str
    caption: str


@dataclass(frozen=True)
class Table:
    """Formatted cells. `headings` maps each heading to its explanation."""

    kind: ClassVar[str] = "table"
    caption: str
    headings: Mapping[str, str]
    rows: Sequence[Sequence[str]]
    emphasised: Sequence[bool]
    footnotes: Sequence[str] = ()
    text_headings: Sequence[str] = ()  # of the columns of words, which may wrap
    nested: Sequence[bool] = ()  # if given, the rows that belong to one above them


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Text | Picture | Table | ToCopy | Viewer]


def build_page(
    *,
    title: str,
    facts: Mapping[str, str],
    warnings: Sequence[str],
    sections: Sequence[Section],
    methods: str,
    references: Sequence[str],
    settings: Mapping[str, object],
) -> str:
    """Lay out a report. `facts` head it; the methods paragraph and `settings` close it."""
    page = _templates().get_template("page.html.jinja")
    html = page.render(
        title=title,
        facts=facts,
        warnings=warnings,
        sections=sections,
        methods=methods,
        references=references,
        settings={name: _as_text(value) for name, value in settings.items() if value is not None},
        version=__version__,
        has_viewer=any(isinstance(block, Viewer) for part in sections for block in part.blocks),
    )
    # A file name may hold bytes that are not UTF-8.
    return html.encode(errors="backslashreplace").decode()


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("nisel.page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _as_text(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name}: {_as_text(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_as_text, value))
    return f"{value:.7g}" if isinstance(value, float) else str(value)
