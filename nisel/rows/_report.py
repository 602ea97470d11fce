"""The report of a row test."""

from nisel.page._frame import Picture, Section, Table, Text, build_page
from nisel.rows._plot import plot_rows
from nisel.rows._result import RowResult
from nisel.rows._wording import (
    CORRELATION_REFERENCE,
    REFERENCE,
    key_facts,
    methods_paragraph,
    strongest,
    tally,
)

_MOST_ROWS = 200


def make_row_report(result: RowResult, *, title: str | None) -> str:
    findings = _findings(result) if result.selected.any() else []
    return build_page(
        title=title or "Columns with signal in the selected rows",
        facts=key_facts(result),
        warnings=result.warnings,
        sections=[Section("Selected rows", [Text(tally(result)), *findings])],
        methods=methods_paragraph(result),
        references=[REFERENCE] + [CORRELATION_REFERENCE] * (result.correlation is not None),
        settings=result.settings,
    )


def _findings(result: RowResult) -> list[Picture | Table]:
    top = strongest(result, _MOST_ROWS)
    return [
        Picture(
            plot_rows(result),
            "Conditional p-values by row and column. The table lists the discoveries.",
            "The strongest rows. A dot marks a discovery; grey cells are missing.",
        ),
        Table(
            f"The {len(top)} rows with the smallest global p-values.",
            {
                "Row": "Its name, its place in mm, or its number.",
                "-log10 global p": "The evidence of signal in any column.",
                "Discoveries": "The columns that are significant, given selection.",
            },
            [(r.label, f"{r.global_neglog10_p:.1f}", r.found or "none") for r in top.itertuples()],
            list(top["n_found"] > 0),
        ),
    ]
