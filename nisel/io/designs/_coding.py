"""Code a table's columns as numbers, and an effect as weights of them."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.core._linear_model import spans_constant
from nisel.io.designs._contrast import Effect, Term, columns_of
from nisel.io.designs._levels import as_levels, level_names, levels_of, refuse_alike_levels
from nisel.io.designs._matching import NUMBER_LIKE
from nisel.io.tables._column_names import find_name

_INTERCEPT = "intercept"


@dataclass(frozen=True, eq=False)
class Coded:
    """The design matrix of a table. Each column is the product of the parts of its term."""

    table: pd.DataFrame
    terms: dict[str, Term]
    matrix: NDArray[np.float64]
    levels: dict[str, list[str]]  # of each factor, its reference first
    intercept_added: bool

    @property
    def listed(self) -> str:
        return ", ".join(map(repr, list(self.terms)[:30])) + ", ..." * (len(self.terms) > 30)

    def weights(self, effect: Effect, at_zero: frozenset[str] = frozenset()) -> NDArray[np.float64]:
        """Columns that a term leaves open are held at their means, but for those `at_zero`."""
        total = np.zeros(len(self.terms))
        for term, weight in effect.items():
            given = dict(term)
            for column, level in term:
                if level is not None and level not in self.levels[column]:
                    raise ValueError(f"No subject is left with the level {level!r} of {column!r}.")
            slopes = {part for part in term if part[1] is None}
            for k, parts in enumerate(self.terms.values()):
                value = weight if slopes <= parts else 0.0
                for column, level in parts - slopes if value else ():
                    if column in given:
                        value *= given[column] == level
                    else:
                        value *= column not in at_zero and _part(self.table, column, level).mean()
                total[k] += value
        if np.isfinite(total).all():
            total[np.abs(total) < 1e-12 * np.abs(total).max(initial=0)] = 0
        return total

    def describe(self, weights: NDArray[np.float64]) -> str:
        return write_sum(dict(zip(self.terms, weights, strict=True)))


def write_sum(weights: dict[str, float]) -> str:
    parts = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} * '}{name}"
        for name, weight in weights.items()
        if weight
    ]
    return " ".join(parts).removeprefix("+ ")


def checked(table: pd.DataFrame) -> pd.DataFrame:
    """Refuse gaps and slips, by the rows that the table's index counts. Text is normalised."""
    table = table.copy()
    for name, column in table.items():
        is_numeric = pd.api.types.is_numeric_dtype(column)
        absent = column.isna() | (column.isin([np.inf, -np.inf]) if is_numeric else False)
        if absent.any():
            raise ValueError(
                f"The design's column {name!r} is missing or infinite in {absent.sum()} of "
                f"{len(column)} rows, first in row {absent.index[absent].min() + 1}. Fill them in, "
                "leave out those subjects, or name the columns to use with covariates."
            )
        if is_numeric:
            table[name] = column.astype(np.float64)
            continue
        table[name] = text = as_levels(column)
        if isinstance(column.dtype, pd.CategoricalDtype):
            continue
        if text.str.fullmatch(NUMBER_LIKE).mean() > 0.5:
            k = pd.to_numeric(text, errors="coerce").isna().to_numpy().argmax()
            raise ValueError(
                f"The design's column {name!r} looks numeric, but row {text.index[k] + 1} holds "
                f"the text {text.iloc[k]!r}. Write plain numbers such as 1234.5, or words if these "
                "are groups."
            )
        refuse_alike_levels(text)
    return table


def with_named_levels(table: pd.DataFrame, effect: Effect) -> pd.DataFrame:
    """Make a factor of each numeric column whose values the effect names, as in visit[2]."""
    table = table.copy()
    for name in {column for term in effect for column, level in term if level is not None}:
        if pd.api.types.is_numeric_dtype(table[name]):
            if any((name, None) in term for term in effect):
                raise ValueError(f"The contrast uses {name!r} both as a slope and by its values.")
            order = level_names(table[name].sort_values()).unique()
            table[name] = pd.Categorical(level_names(table[name]), order)
    return table


def code(table: pd.DataFrame, effect: Effect, *, add_intercept: bool = True) -> Coded:
    """Code every column of a `checked` table, and the interactions that the effect needs."""
    levels = {n: levels_of(c) for n, c in table.items() if not pd.api.types.is_numeric_dtype(c)}

    def parts(name: str) -> dict[str, tuple[str, str | None]]:
        if name not in levels:
            return {name: (name, None)}
        return {
            f"{name}[{level} vs {levels[name][0]}]": (name, level) for level in levels[name][1:]
        }

    together = [[name] for name in table]
    for term in effect:
        names = [name for name in table if name in columns_of({term: 1.0})]
        together += [
            list(some) for n in range(2, len(names) + 1) for some in combinations(names, n)
        ]
    terms = {
        ":".join(label for label, _ in chosen): frozenset(part for _, part in chosen)
        for names in together
        for chosen in product(*(parts(name).items() for name in names))
    }
    # Dummies may span a constant only by chance; numbers do so because the user meant it.
    add_intercept = add_intercept and not spans_constant(table.select_dtypes("number").to_numpy())
    if add_intercept:
        if find_name(_INTERCEPT, terms):
            raise ValueError("The design's column 'intercept' is not all ones. Mend or rename it.")
        terms[_INTERCEPT] = frozenset()
    matrix = np.ones((len(table), len(terms)))
    for k, term in enumerate(terms.values()):
        for column, level in term:
            matrix[:, k] *= _part(table, column, level)
    return Coded(table, terms, matrix, levels, add_intercept)


def _part(table: pd.DataFrame, column: str, level: str | None) -> NDArray[np.float64]:
    cells = table[column] if level is None else table[column].astype(str) == level
    return np.asarray(cells.to_numpy(np.float64))
