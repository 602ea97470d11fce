"""From the samples' table and a contrast to a model of independent subjects."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.core._linear_model import LinearModel, spans_constant
from nisel.io.designs._checks import centring_cautions
from nisel.io.designs._coding import Coded, code
from nisel.io.designs._contrast import MEAN, Effect, columns_of
from nisel.io.designs._headings import REPLICATE
from nisel.io.designs._repeated import (
    Reduction,
    reduce_by_cells,
    reduce_by_weights,
    split_effect,
    subject_table,
    varying_within,
)
from nisel.io.designs._sentence import effect_words, held_words, listing
from nisel.io.designs._subjects import INDEPENDENT


class Slope(NamedTuple):
    """A contrast that is `weight` times the coefficient of one covariate, the matrix's `column`."""

    covariate: str
    column: int
    weight: float


@dataclass(frozen=True, eq=False)
class Question:
    """A contrast of a coded design, in `words` too. With a `reduction` its rows are subjects.

    `effect` is None where the weights were given.
    """

    coded: Coded
    weights: NDArray[np.float64]
    effect: Effect | None
    words: str
    held: str  # what it is adjusted for
    reduction: Reduction | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def model(self) -> LinearModel:
        return LinearModel(self.coded.matrix, self.weights)

    @property
    def named(self) -> list[str]:
        """The table's columns that the contrast is about."""
        used = dict(zip(self.coded.terms.values(), self.weights, strict=True))
        about = columns_of(self.effect or {term: w for term, w in used.items() if w})
        return [name for name in self.coded.table if name in about]

    @property
    def multiple(self) -> float | None:
        """Give k if the contrast is k times a mean or a difference of two."""
        if self.effect and len(self.effect) == 1:
            ((term, weight),) = self.effect.items()
            if all(level is not None for _, level in term):
                return abs(weight)
        return self.model.mean_multiple()

    @property
    def involves_slope(self) -> bool:
        """Whether the effect is per unit of some number, and so not in the samples' own units."""
        numbers = self.coded.table[self.named].select_dtypes("number")
        return bool((numbers.nunique() > 2).any())

    @property
    def slope(self) -> Slope | None:
        """The covariate, if the contrast is one slope that all the rows share."""
        used, terms = np.flatnonzero(self.weights), list(self.coded.terms.values())
        if len(used) > 1 or len(terms[used[0]]) != 1 or not self.involves_slope:
            return None
        column = int(used[0])
        has_interaction = any(terms[column] < term for term in terms)
        if has_interaction or not spans_constant(np.delete(self.coded.matrix, column, axis=1)):
            return None
        return Slope(list(self.coded.terms)[column], column, float(self.weights[column]))

    @property
    def averaged(self) -> NDArray[np.bool_]:
        """Mark the rows whose mean the contrast is, perhaps adjusted; none if it is no mean."""
        table, weights = self.coded.table, self.model.weights
        if self.effect is not None and list(self.effect.values()) == [1]:
            (term,) = self.effect
            if all(level is not None for _, level in term):
                in_levels = [table[column].astype(str) == level for column, level in term]
                return np.all([np.ones(len(table), bool), *in_levels], axis=0)
        is_mean = np.isclose(weights.sum(), 1) and np.isclose(np.abs(weights).sum(), 1)
        return (weights > 1e-9) & is_mean


def ask_by_names(table: pd.DataFrame, effect: Effect, *, centre: bool, as_given: bool) -> Question:
    """A mean is taken at the covariates' means; unless `centre`, at 0 if that is in their range."""
    coded = code(table, effect, add_intercept=not as_given)
    numbers = table.select_dtypes("number")
    others = [n for n in table if n not in columns_of(effect) and table[n].nunique() > 1]
    at_zero = [n for n in others if n in numbers and numbers[n].min() < 0 < numbers[n].max()]
    at_zero = [n for n in at_zero if not centre or n.startswith("change in ")]
    weights = coded.weights(effect, frozenset(at_zero))
    if any(len(term) == 1 and (next(iter(term))[1] is None) for term in effect):
        at_zero = _held_at_zero(coded, weights)  # such as a column of ones, or one for each group
    elif np.array_equal(weights, coded.weights(effect)):
        at_zero = []
    at_zero = [
        n for n in at_zero if n not in numbers or abs(numbers[n].mean()) > 1e-6 * numbers[n].std()
    ]
    is_constant = all(table[name].nunique() == 1 for name in columns_of(effect))
    words = effect_words({MEAN: sum(effect.values())} if is_constant else effect)
    return Question(
        coded, weights, effect, f"The {words}", held_words(others, at_zero),
        warnings=centring_cautions(table, at_zero),
    )  # fmt: skip


def ask_by_weights(coded: Coded, weights: NDArray[np.float64]) -> Question:
    at_zero = _held_at_zero(coded, weights)
    others = [
        name
        for name in coded.table
        if coded.table[name].nunique() > 1
        and not any(
            w for term, w in zip(coded.terms.values(), weights, strict=True) if name in dict(term)
        )
    ]
    references = [f"{n} is {coded.levels[n][0]}" for n in at_zero if n in coded.levels]
    at_zero = [name for name in at_zero if name not in coded.levels]
    held = held_words(others, at_zero) + f", where {listing(references)}" * bool(references)
    cautions = centring_cautions(coded.table, at_zero)
    words = f"The contrast {coded.describe(weights)}"
    return Question(coded, weights, None, words, held, warnings=cautions)


def _held_at_zero(coded: Coded, weights: NDArray[np.float64]) -> list[str]:
    """List the columns whose origin matters, since the contrast is a mean and leaves them out."""
    if not (np.isfinite(weights).all() and weights.any()):
        return []
    shares = LinearModel(coded.matrix, weights).weights
    if abs(shares.sum()) < 1e-6 * np.abs(shares).sum():
        return []  # a slope or a difference
    used = columns_of({term: w for term, w in zip(coded.terms.values(), weights, strict=True) if w})
    return [name for name in coded.table if name not in used and coded.table[name].nunique() > 1]


def ask_of_subjects(
    of_samples: Question, subjects: NDArray[np.str_], kept: list[str], *, centre: bool, noun: str
) -> Question:
    """Put the question to subjects. Of their traits, a change is adjusted only for those `kept`."""
    table, effect = of_samples.coded.table, of_samples.effect
    within = varying_within(table, subjects)
    conditions = [name for name in within if not REPLICATE.fullmatch(name)]
    is_coded_by_hand = (
        effect is not None
        and len(conditions) > 1
        and all(len(term) <= 1 for term in effect)
        and any(level is None and name in within for term in effect for name, level in term)
    )
    if effect is None or is_coded_by_hand:
        question = _by_hand(of_samples, subjects, noun)
    else:
        between, inner = split_effect(effect, within)
        reduction, used = reduce_by_cells(table, subjects, within, inner)
        _check_kept(reduction, used, noun)
        # What a subject keeps at every visit cancels in a change.
        meant = {*columns_of(between), *kept}
        columns = [n for n in table if n not in within and (n in meant or not reduction.is_change)]
        nuisance = [name for name in conditions if name not in used]
        reduced = subject_table(table, reduction, columns, nuisance)
        question = ask_by_names(reduced, between, centre=centre, as_given=False)
        summary = f" of each subject's {effect_words(inner)}"
        if inner == {MEAN: 1.0}:
            summary += f" over {listing(used) or f'its {noun}'}"
        question = replace(question, words=question.words + summary, reduction=reduction)
    assert question.reduction is not None
    if dropped := question.reduction.dropped:
        question.warnings.append(
            f"These subjects lack some of the {noun} that the contrast needs, and were left out: "
            f"{listing(dropped)}."
        )
    return question


def _by_hand(of_samples: Question, subjects: NDArray[np.str_], noun: str) -> Question:
    model, coded = of_samples.model, of_samples.coded
    reduction = reduce_by_weights(model, subjects)
    matrix = reduction.shares @ coded.matrix
    matrix[np.abs(matrix) < 1e-9 * np.abs(coded.matrix).max(axis=0)] = 0
    used = matrix.any(axis=0) | (model.contrast != 0)
    table = pd.DataFrame(matrix[:, used], columns=np.array(list(coded.terms))[used])
    reduced = code(table, {}, add_intercept=False)
    if LinearModel(reduced.matrix, model.contrast[used]).rank == len(table):
        raise ValueError(
            "The design has a column for each subject, so a contrast between subjects cannot be "
            "estimated. Give a table with the columns subject, group and visit in its place."
        )
    how = "differences" if reduction.is_change else "means"
    others = [name for name, weight in zip(table, model.contrast[used], strict=True) if not weight]
    words = f"The contrast {coded.describe(model.contrast)}, from {how} of each subject's {noun}"
    held = held_words([name for name in others if table[name].nunique() > 1], [])
    return Question(
        reduced, model.contrast[used], None, words, held, reduction, of_samples.warnings
    )


def _check_kept(reduction: Reduction, conditions: list[str], noun: str) -> None:
    n_kept, n_dropped = reduction.shares.shape[0], len(reduction.dropped)
    if n_dropped > n_kept:
        raise ValueError(
            f"Only {n_kept} of the {n_kept + n_dropped} subjects have every value of "
            f"{listing(list(map(repr, conditions)))} that the contrast needs. Check that column; "
            f"or give only those subjects' {noun}; or give one for each subject, or set subject to "
            f"'{INDEPENDENT}', to compare independent groups."
        )
