"""A finished report, to save or to show in a notebook."""

import os
from html import escape
from pathlib import Path

from nisel.io._outputs import staged_outputs


class HTMLReport:
    """One HTML page that needs no other file, no script and no network.

    A notebook displays it, and ``str(report)`` is its source.

    Parameters
    ----------
    html : str
        The whole page.
    """

    def __init__(self, html: str) -> None:
        self._html = html

    def __str__(self) -> str:
        return self._html

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and the notebook's apart.
        return (
            f'<iframe title="nisel report" srcdoc="{escape(self._html)}" '
            'style="width: 100%; height: 800px; border: 0"></iframe>'
        )

    def save_as_html(self, file_name: str | os.PathLike[str]) -> None:
        """Write the page, whole or not at all.

        Parameters
        ----------
        file_name : path
            The file to write or replace. Its folder is created if need be.
        """
        path = Path(file_name).expanduser()
        with staged_outputs(path.parent, [path.name], overwrite=True) as staging:
            (staging / path.name).write_text(self._html, encoding="utf-8")
