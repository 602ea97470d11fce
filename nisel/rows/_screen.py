"""Test rows block by block, keeping only those that may be selected."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nisel.core._floats import Floats
from nisel.core._warnings import unissued
from nisel.rows import _combiners, _decorrelated, _kernels
from nisel.rows._correlation import Null, given_null
from nisel.rows._cuts import select
from nisel.rows._dependence import dependence_cautions, sample_size
from nisel.rows._null_rows import estimate_null
from nisel.rows._options import Options
from nisel.rows._result import RowResult
from nisel.rows._sample import RowSample
from nisel.rows._scales import RANGES, out_of_range

_ROWS_TO_ESTIMATE, _CELLS_TO_ESTIMATE = 200_000, 5_000_000
_FEW_NULL_ROWS, _WIDE_NULL = 0.5, 1.2
_STRONG_Z = 5
_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive rows. `labels` has one row for each, and any of name, group, x, y and z."""

    values: Floats
    columns: Sequence[str]
    labels: pd.DataFrame


def screen(
    read: Callable[[], Iterable[Block]], options: Options, settings: dict[str, Any]
) -> RowResult:
    """Select rows from all the blocks, and compute their conditional p-values.

    `read` is called twice if the correlation is to be estimated.
    """
    null, null_share = (
        _estimated_null(read, options) if options.estimates_correlation else (None, 1)
    )
    combining = options if options.correlation is None else _decorrelated.for_z(options)
    tally, sample = _Tally(), None
    global_parts, kept, labels = [], [], []
    for block in read():
        start, combined = tally.n_rows, block
        if options.correlation is not None:
            null = null or given_null(options.correlation, block.columns)
            combined = _decorrelate(block, null, options, tally)
        global_p = _global_p(combined, combining, tally)
        loosest = options.rule_level / (
            max(tally.n_tested, 1) if options.rule == "bonferroni" else 1
        )
        rows = np.flatnonzero(global_p <= loosest)
        global_parts.append(global_p)
        kept.append((start + rows, block.values.take(rows, axis=0)))
        labels.append(block.labels.take(rows))
        sample = sample or RowSample(sample_size(len(block.columns)))
        sample.add(combined.values)
    if sample is None or not tally.n_tested:
        raise ValueError("Every cell is missing. Give at least one p-value.")
    global_p, (rows, values) = _join(global_parts), map(_join, zip(*kept, strict=True))
    del global_parts, kept
    chosen, cuts = select(global_p[rows], tally.n_tested, options.rule, options.rule_level)
    named = pd.concat(labels, ignore_index=True)
    if not chosen.all():
        rows, values, named = rows[chosen], values[chosen], named[chosen].reset_index(drop=True)
    selected = np.zeros(tally.n_rows, bool)
    selected[rows] = True
    cautions = saturation_cautions(tally.n_saturated)
    if null is not None and options.estimates_correlation:
        cautions += _estimate_cautions(null, null_share)
        settings = settings | {"null_share": round(float(null_share), 3)}
    else:
        cut = cuts.max() if cuts.size else options.rule_level / tally.n_tested
        cautions += dependence_cautions(sample.values, cut, combining)
    if null is not None and not options.two_sided:
        cautions += _other_sign_cautions(values, options)
    counts = {"n_tested": tally.n_tested, "n_selected": len(rows), "n_missing": tally.n_missing}
    return RowResult(
        global_p=global_p,
        selected=selected,
        conditional_p=_conditional_p(values, cuts, null, options),
        columns=list(block.columns),
        settings=settings | options.as_settings() | counts | {"columns": list(block.columns)},
        warnings=cautions,
        _values=values,
        _labels=named,
        _options=options,
        _null=null,
    )


def _estimated_null(read: Callable[[], Iterable[Block]], options: Options) -> tuple[Null, float]:
    sample, n_before = None, 0
    with unissued():  # the second reading issues the file's own
        for block in read():
            _check_range(block, n_before, options.scale)
            n_before, n_columns = n_before + len(block.values), len(block.columns)
            size = min(_ROWS_TO_ESTIMATE, max(_CELLS_TO_ESTIMATE // n_columns, 20 * n_columns))
            sample = sample or RowSample(size)
            sample.add(block.values)
    assert sample is not None  # an empty table has been refused
    return estimate_null(_decorrelated.z_scores(sample.values, options), block.columns)


def _estimate_cautions(null: Null, null_share: float) -> list[str]:
    if null_share >= _FEW_NULL_ROWS and np.median(null.sd) <= _WIDE_NULL:
        return []
    return [
        f"About {null_share:.0%} of the rows look null, and their z scores have a median SD of "
        f"{np.median(null.sd):.2f}. If signal has entered the estimated correlation, the tests "
        "are too cautious. If these rows were picked from a larger table, the p-values do not "
        "allow for that: give the whole table."
    ]


def _other_sign_cautions(selected: Floats, options: Options) -> list[str]:
    """Decorrelating turns a strong negative score into positive ones in the other columns."""
    if not len(selected):
        return []
    shows_nothing = _combiners.log_global_p(selected, options) > np.log(options.alpha)
    is_opposed = (_decorrelated.z_scores(selected, options) < -_STRONG_Z).any(axis=1)
    count = np.count_nonzero(shows_nothing & is_opposed)
    other_sign = (
        f"{count:,} selected rows show nothing in the tested direction. With 'correlation', a "
        "strong effect of the other sign can select a row, though its columns' p-values stay "
        "valid. The combiner 'stouffer' is far less prone to this."
    )
    return [other_sign] if count else []


def _decorrelate(block: Block, null: Null, options: Options, tally: "_Tally") -> Block:
    _check_range(block, tally.n_rows, options.scale)
    if options.scale == "p":
        tally.n_saturated += int(np.count_nonzero((block.values == 0) | (block.values == 1)))
    return replace(block, values=_decorrelated.decorrelate(block.values, null, options))


def _check_range(block: Block, n_before: int, scale: str) -> None:
    if (bad := out_of_range(block.values, scale)).any():
        row, column = np.argwhere(bad)[0]
        _refuse(block, row, column, n_before, scale)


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


def _conditional_p(values: Floats, cuts: Floats, null: Null | None, options: Options) -> Floats:
    if null is not None:
        return _decorrelated.conditional_p(values, cuts, null, options)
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
