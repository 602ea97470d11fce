"""Test rows block by block, keeping only those that may be selected."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nisel.core._floats import Floats
from nisel.rows import _combiners, _kernels
from nisel.rows._cuts import select
from nisel.rows._dependence import dependence_cautions
from nisel.rows._options import Options
from nisel.rows._result import RowResult
from nisel.rows._scales import RANGES, out_of_range

_SAMPLE_ROWS = 1000
_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive rows. `labels` has one row for each, and any of name, group, x, y and z."""

    values: Floats
    columns: Sequence[str]
    labels: pd.DataFrame


def screen(blocks: Iterable[Block], options: Options, settings: dict[str, Any]) -> RowResult:
    """Select rows from all the blocks, and compute their conditional p-values."""
    tally = _Tally()
    global_parts, kept, labels, samples = [], [], [], []
    for block in blocks:
        start = tally.n_rows
        global_p = _global_p(block, options, tally)
        loosest = options.rule_level / (
            max(tally.n_tested, 1) if options.rule == "bonferroni" else 1
        )
        rows = np.flatnonzero(global_p <= loosest)
        sampled = np.arange(0, len(global_p), -(-len(global_p) // _SAMPLE_ROWS))
        global_parts.append(global_p)
        kept.append((start + rows, block.values.take(rows, axis=0)))
        labels.append(block.labels.take(rows))
        samples.append((start + sampled, block.values[sampled]))
    if not tally.n_tested:
        raise ValueError("Every cell is missing. Give at least one p-value.")
    global_p, (rows, values) = _join(global_parts), map(_join, zip(*kept, strict=True))
    del global_parts, kept
    chosen, cuts = select(global_p[rows], tally.n_tested, options.rule, options.rule_level)
    named = pd.concat(labels, ignore_index=True)
    if not chosen.all():
        rows, values, named = rows[chosen], values[chosen], named[chosen].reset_index(drop=True)
    selected = np.zeros(tally.n_rows, bool)
    selected[rows] = True
    sampled, sample = map(_join, zip(*samples, strict=True))
    cautions = saturation_cautions(tally.n_saturated) + dependence_cautions(
        sample, selected[sampled], block.columns, options
    )
    counts = {"n_tested": tally.n_tested, "n_selected": len(rows), "n_missing": tally.n_missing}
    return RowResult(
        global_p=global_p,
        selected=selected,
        conditional_p=_conditional_p(values, cuts, options),
        columns=list(block.columns),
        settings=settings | options.as_settings() | counts | {"columns": list(block.columns)},
        warnings=cautions,
        _values=values,
        _labels=named,
        _options=options,
    )


@dataclass
class _Tally:
    n_rows: int = 0
    n_tested: int = 0
    n_missing: int = 0
    n_saturated: int = 0


def saturation_cautions(count: int) -> list[str]:
    saturated = (
        f"{count:,} p-values are exactly 0, or 1 where that counts as evidence. They were taken as "
        "5e-324 and 1 - 1e-16. If they were rounded, give z scores or log p-values instead."
    )
    return [saturated] if count else []


def _join(parts: Sequence[Any]) -> Any:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _has_kernel(options: Options) -> bool:
    return options.scale == "p" and options.combiner in ("fisher", "pearson")


def _in_pieces(rows: Any, n_columns: int) -> list[Any]:
    step = max(_CELLS_AT_ONCE // n_columns, 1)
    return [rows[start : start + step] for start in range(0, len(rows), step)]


def _global_p(block: Block, options: Options, tally: _Tally) -> Floats:
    n_rows, n_columns = block.values.shape
    global_p, counts = np.empty(n_rows), np.empty(n_rows, np.int32)
    if _has_kernel(options):
        _kernels.products(block.values, options.tries_both_signs, global_p, counts)
        _kernels.to_global_p(global_p, counts, n_columns, 1 + options.tries_both_signs)
    else:
        global_p.fill(np.nan)
    for rows in _in_pieces(np.flatnonzero(np.isnan(global_p)), n_columns):
        values = block.values[rows]
        if (bad := out_of_range(values, options.scale)).any():
            row, column = np.argwhere(bad)[0]
            _refuse(block, rows[row], column, tally.n_rows, options.scale)
        global_p[rows] = np.exp(_combiners.log_global_p(values, options))
        counts[rows] = np.count_nonzero(~np.isnan(values), axis=1)
        if options.scale == "p":
            ones = (values == 1) & (options.combiner in ("pearson", "stouffer"))
            tally.n_saturated += int(np.count_nonzero((values == 0) | ones))
    tally.n_rows += n_rows
    tally.n_tested += int(np.count_nonzero(counts))
    tally.n_missing += block.values.size - int(counts.sum())
    return global_p


def _refuse(block: Block, row: int, column: int, n_before: int, scale: str) -> None:
    if "x" in block.labels:
        raise ValueError(
            f"The map {block.columns[column]!r} holds {block.values[row, column]:.17g} at "
            + "({:g}, {:g}, {:g}) mm".format(*block.labels.iloc[row])
            + f", which is not {RANGES[scale][2]}. Give a mask without such voxels; or the t map "
            f"with its df; or set 'scale' to what the maps hold ({', '.join(RANGES)})."
        )
    label = ", ".join(map(str, block.labels.iloc[row]))
    raise ValueError(
        f"Row {n_before + row + 1}{f' ({label!r})' if label else ''}, column "
        f"{block.columns[column]!r} holds {block.values[row, column]:.17g}, which is not "
        f"{RANGES[scale][2]}. Mend it or mark it missing; or set 'scale' to what the values are "
        f"({', '.join(RANGES)}); or leave out columns that are not tests."
    )


def _conditional_p(values: Floats, cuts: Floats, options: Options) -> Floats:
    n_rows, n_columns = values.shape
    result, left_over = np.empty_like(values), np.arange(n_rows)
    if _has_kernel(options):
        product, counts = np.empty(n_rows), np.empty(n_rows, np.int32)
        _kernels.products(values, options.tries_both_signs, product, counts)
        tail = cuts / (1 + options.tries_both_signs)
        if cuts.size == 1:
            largest = np.exp(-special.gammainccinv(np.arange(n_columns + 1), tail))[counts]
        else:
            largest = np.exp(-special.gammainccinv(counts, tail))
        if options.tries_both_signs:
            _kernels.pearson_conditional(values, largest, result)
        else:
            with np.errstate(divide="ignore"):
                _kernels.fisher_conditional(values, product / largest, result)
        left_over = np.flatnonzero(np.isnan(product))
    cuts = np.broadcast_to(cuts, n_rows)
    for rows in _in_pieces(left_over, n_columns):
        with np.errstate(invalid="ignore"):  # missing cells
            result[rows] = _combiners.conditional_p(values[rows], cuts[rows], options)
    return result
