"""Reduce each subject's samples to the one number that the contrast needs."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from nisel.core._linear_model import LinearModel
from nisel.io.designs._coding import code
from nisel.io.designs._contrast import MEAN, Effect, Term, columns_of
from nisel.io.designs._headings import REPLICATE
from nisel.io.designs._levels import level_names

_NEGLIGIBLE = 1e-9
_DECIMALS = 10  # of weights, so that those which should be equal are


@dataclass(frozen=True, eq=False)
class Reduction:
    """`shares` has a row for each subject kept, with the weight of each sample in its number."""

    shares: sparse.csr_array
    dropped: list[str]

    @property
    def is_change(self) -> bool:
        """Whether the numbers are differences, from which each subject's own level has gone."""
        return bool(np.abs(self.shares.sum(axis=1)).max() < 1e-6 * abs(self.shares).max())

    @property
    def first_samples(self) -> NDArray[np.intp]:
        return np.asarray(self.shares.indices[self.shares.indptr[:-1]], np.intp)


def _as_shares(weights: NDArray[np.float64], subjects: NDArray[np.intp]) -> sparse.csr_array:
    """Both are (n_samples,), and the subjects are numbered from 0. Each gets a row."""
    (used,) = weights.nonzero()
    shape = subjects.max() + 1, len(subjects)
    return sparse.csr_array((weights[used], (subjects[used], used)), shape)


def varying_within(table: pd.DataFrame, subjects: NDArray[np.str_]) -> list[str]:
    return [name for name in table if table[name].groupby(subjects).nunique().max() > 1]


def split_effect(effect: Effect, within: list[str]) -> tuple[Effect, Effect]:
    """Write the effect as one between subjects times one within them."""
    parts: dict[Term, Effect] = {}
    for term, weight in effect.items():
        inner = frozenset(part for part in term if part[0] in within)
        parts.setdefault(term - inner, {})[inner] = weight
    first = next(iter(parts.values()))
    if len(first) == 1:
        first = dict.fromkeys(first, 1.0)
    between = {}
    for outer, inner_effect in parts.items():
        ratios = [inner_effect.get(term, 0.0) / weight for term, weight in first.items()]
        if inner_effect.keys() != first.keys() or not np.allclose(ratios, ratios[0]):
            raise ValueError(
                f"The contrast asks different things of different subjects: {within[0]!r} varies "
                "within subjects, and other columns do not. Write it as a product, as in "
                "'(patient - control):(post - pre)' or 'patient:(post - pre)'."
            )
        between[outer] = ratios[0]
    return between, first


def reduce_by_cells(
    table: pd.DataFrame, subjects: NDArray[np.str_], within: list[str], effect: Effect
) -> tuple[Reduction, list[str]]:
    """Average replicates, then combine each subject's conditions. Also list those conditions.

    A subject who lacks a condition that the effect needs is dropped, since a mean over the others
    would estimate something else.
    """
    slopes = {column for term in effect for column, level in term if level is None}
    if len(slopes) > 1:
        raise ValueError(
            f"The contrast joins {' and '.join(map(repr, sorted(slopes)))}, numbers that vary "
            "within subjects. Make their product a column of the design, or write one as words."
        )
    conditions = [name for name in within if name in columns_of(effect) - slopes]
    for name in within:
        if name not in (*conditions, *slopes) and not REPLICATE.fullmatch(name):
            tried = table[[*conditions, name]].reset_index(drop=True)
            counts = tried.assign(**{"": subjects}).drop_duplicates()[""].value_counts()
            if (counts == np.prod(tried.nunique().to_numpy(float))).mean() > 0.5:
                conditions.append(name)
    cells = {name: level_names(table[name]).to_numpy(str) for name in conditions}
    wanted = _cell_weights(effect, {name: sorted(set(cells[name])) for name in cells})
    cell_of = list(zip(*cells.values(), strict=True)) or [()] * len(table)
    numbers, labels = pd.factorize(subjects)
    weights, is_kept = np.zeros(len(table)), np.ones(len(labels), bool)
    for (cell, slope), weight in wanted.items():
        rows = np.flatnonzero([of_sample == cell for of_sample in cell_of])
        owners = numbers[rows]
        x = pd.Series(table[slope].to_numpy(np.float64)[rows] if slope else np.ones(len(rows)))
        if slope:
            of_owner = x.groupby(owners)
            varies = of_owner.transform("max") > of_owner.transform("min")
            x = (x - of_owner.transform("mean")) * varies
        squares = np.bincount(owners, x**2, len(labels))
        is_kept &= squares > 0
        weights[rows] += weight * x / np.where(squares > 0, squares, 1)[owners]
    shares = _as_shares(weights, numbers)[np.flatnonzero(is_kept)]
    return Reduction(shares, labels[~is_kept].tolist()), conditions + list(slopes)


def _cell_weights(
    effect: Effect, levels: dict[str, list[str]]
) -> dict[tuple[tuple[str, ...], str | None], float]:
    """Give the weight of each cell's mean (None), or of its slope on a column."""
    weights: dict[tuple[tuple[str, ...], str | None], float] = {}
    for term, weight in effect.items():
        given = dict(term)
        slope = next((column for column, level in term if level is None), None)
        cells = list(product(*([given[n]] if n in given else levels[n] for n in levels)))
        for cell in cells:
            key = tuple(map(str, cell)), slope
            weights[key] = weights.get(key, 0.0) + weight / len(cells)
    return {key: weight for key, weight in weights.items() if abs(weight) > _NEGLIGIBLE}


def subject_table(
    table: pd.DataFrame, reduction: Reduction, between: list[str], nuisance: list[str]
) -> pd.DataFrame:
    """Give each subject its `between` columns, and the `nuisance` ones reduced as its data are."""
    reduced = table[between].iloc[reduction.first_samples].reset_index(drop=True)
    coded = code(table[nuisance], {MEAN: 1.0}, add_intercept=False)
    for name, column in zip(coded.terms, (reduction.shares @ coded.matrix).T, strict=True):
        if np.ptp(column) > _NEGLIGIBLE * max(np.abs(column).max(), 1):
            reduced[f"change in {name}" if reduction.is_change else name] = column
    return reduced


def reduce_by_weights(model: LinearModel, subjects: NDArray[np.str_]) -> Reduction:
    """For columns coded by hand: combine a subject's samples as least squares does."""
    numbers, labels = pd.factorize(subjects)
    counts = np.bincount(numbers)
    # To take out each subject's mean is to fit a column for each, which many could not afford.
    within = model.matrix - (_as_shares(1 / counts[numbers], numbers) @ model.matrix)[numbers]
    within[:, np.abs(within).max(axis=0) <= _NEGLIGIBLE * np.abs(model.matrix).max(axis=0)] = 0
    paired = LinearModel(within, model.contrast)
    weights = (paired if paired.is_estimable else model).weights
    sizes, totals = np.bincount(numbers, np.abs(weights)), np.bincount(numbers, weights)
    has_weight = sizes > 1e-6 * sizes.max()
    if paired.is_estimable:
        weights = (2 * weights / np.where(has_weight, sizes, 1)[numbers]).round(_DECIMALS)
        shares = _as_shares(weights, numbers)[np.flatnonzero(has_weight)]
        # All subjects take their difference the same way round, as the column that varies most.
        change = shares @ model.matrix[:, model.contrast != 0]
        turn = np.sign(change @ np.linalg.svd(change, full_matrices=False)[2][0])
        turn = np.where(turn == 0, 1, turn) * (1 if turn.sum() >= 0 else -1)
        shares.data *= np.repeat(turn, np.diff(shares.indptr))
        return Reduction(shares, labels[counts == 1].tolist())
    # A subject near the mean of a covariate has too little weight to show how to combine it.
    is_plain = (np.abs(totals) > 0.99 * sizes) & has_weight
    weights = np.where(is_plain[numbers], weights, 1)
    return Reduction(_as_shares(weights / np.bincount(numbers, weights)[numbers], numbers), [])
