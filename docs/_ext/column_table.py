"""The directive ``column-table``: a table's columns, described as its sidecar describes them."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from nisel.clusters.methods.posterior._method import COLUMNS as POSTERIOR_COLUMNS
from nisel.clusters.questions import _columns as clusters
from nisel.tracks._columns import columns_of

_TABLES = {
    "clusters": clusters.COLUMNS,
    "further": POSTERIOR_COLUMNS | clusters._FURTHER_COLUMNS,
    "location": clusters._OF_SURFACES | clusters._OF_ARRAYS,
    "further-tables": clusters._OF_FURTHER_TABLES,
    "tracks": columns_of("posterior"),
}
# Other units depend on the input, or are plain from the column's name.
_UNITS_SHOWN = ("mm", "s")


def _row(*cells: nodes.Node) -> nodes.row:
    return nodes.row("", *(nodes.entry("", nodes.paragraph("", "", cell)) for cell in cells))


class ColumnTable(SphinxDirective):
    """Its one argument is a key of `_TABLES`."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        body = nodes.tbody()
        for name, column in _TABLES[self.arguments[0]].items():
            units = f" Units: {column.units}." if column.units in _UNITS_SHOWN else ""
            body += _row(nodes.literal(text=name), nodes.Text(column.description + units))
        head = nodes.thead("", _row(nodes.Text("Column"), nodes.Text("Meaning")))
        widths = [nodes.colspec(colwidth=width) for width in (1, 3)]
        return [nodes.table("", nodes.tgroup("", *widths, head, body, cols=2))]


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("column-table", ColumnTable)
    return {"parallel_read_safe": True}
