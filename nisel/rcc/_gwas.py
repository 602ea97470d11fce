"""Rank intervals for a file of summary statistics."""

import os
from dataclasses import replace
from typing import Any

import pandas as pd

from nisel.core._options import documented
from nisel.core._warnings import warn
from nisel.io.genome._estimates import read_estimates
from nisel.rcc._intervals import rank_intervals
from nisel.rcc._options import OPTIONS
from nisel.rcc._result import RankResult


@documented(OPTIONS)
def gwas_intervals(
    source: str | os.PathLike[str],
    *,
    estimate_column: str | None = None,
    se_column: str | None = None,
    id_column: str | None = None,
    block_column: str | None = None,
    **options: Any,
) -> RankResult:
    """Rank the rows of GWAS summary statistics, expression results, or any table of estimates.

    Parameters
    ----------
    source : path
        The table. Odds and hazard ratios become logarithms; incomplete rows are left out.
    **options
        Those of :func:`rank_intervals`.

    Returns
    -------
    result : RankResult
        Its table also has ``row``, and ``id``, ``chrom`` and ``pos`` if the file has them.

    References
    ----------
    Morrison and Simon, *Rank conditional coverage and confidence intervals in high dimensional
    problems*.

    Examples
    --------
    The files in ``data`` come with the source.

    >>> gwas_intervals("data/gwas.tsv", top=2).table[["id", "rank", "naive"]]
             id  rank    naive
    160  snp161     2  0.05962
    180  snp181     1 -0.09067
    """
    given = {"estimate": estimate_column, "se": se_column, "id": id_column, "block": block_column}
    rows, settings, cautions = read_estimates(source, given)
    if block_column:
        options["blocks"] = rows["block"]
    result = rank_intervals(rows["estimate"], rows["se"], **options)
    cautions = warn(cautions) + result.warnings
    names = rows.loc[result.table.index].filter(["id", "chrom", "pos"])
    names.insert(0, "row", names.index + 1)
    table = pd.concat([names, result.table], axis=1)
    return replace(result, table=table, settings=result.settings | settings, warnings=cautions)
