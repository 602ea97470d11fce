"""The report's frame, table and forest plot, and the terminal's table. Private."""

from nisel.page._terminal import printable

__all__ = ["printable"]
