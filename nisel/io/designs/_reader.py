"""From a design table and a contrast to a linear model: coding, the intercept, and checks."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from nisel.core._linear_model import LinearModel, spans_constant
from nisel.io.designs._contrast import as_weights, find_name, parse_expression
from nisel.io.designs._levels import as_levels, refuse_alike_levels, sorted_levels
from nisel.io.designs._matching import NUMBER_LIKE, is_mentioned, match_rows, read_sheet
from nisel.io.tables._cells import as_numbers_if_all_are

DesignLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, ArrayLike] | ArrayLike

_INTERCEPT = "intercept"
_FEWEST_DF = 3
_FEWEST_DF_A_GROUP = 2


@dataclass(frozen=True, eq=False)
class Design:
    """A model that can be fitted, with settings that say how it was formed."""

    model: LinearModel
    settings: dict[str, object]
    warnings: list[str]


@dataclass(eq=False)
class _Coded:
    """The design's numeric columns, and the levels of each text column, its reference first."""

    columns: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    levels: dict[str, list[str]] = field(default_factory=dict)
    intercept_added: bool = False

    @property
    def matrix(self) -> NDArray[np.float64]:
        return np.array(list(self.columns.values())).T

    @property
    def listed(self) -> str:
        return ", ".join(map(repr, self.columns))

    def dummies(self, name: str) -> list[str]:
        reference, *others = self.levels[name]
        return [f"{name}[{level} vs {reference}]" for level in others]


def read_design(
    source: DesignLike | None,
    contrast: str | ArrayLike | None,
    *,
    names: Sequence[str],
    noun: str,
    variance_groups: str | None = None,
    as_given: bool = False,
) -> Design:
    """Form the model of the samples called `names` ("" where unnamed); None is one sample's.

    `noun`, such as "images", is for messages. With `as_given` the table is a finished design
    matrix: its rows stay in order, every column is used, and no intercept is added.
    """
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    table, codes = (_as_table(source, len(names)), {}) if path is None else read_sheet(path)
    matched_by, warnings = None, list[str]()
    if as_given:
        table = table.reset_index(drop=True)
    else:
        needed = [text for text in (contrast, variance_groups) if isinstance(text, str)]
        table, levels = _with_index_as_column(table)
        matched = match_rows(table, names, noun=noun, codes=levels | codes, needed=needed)
        table, matched_by = matched.table, matched.column
        empty = [n for n in table if table[n].isna().all() and not is_mentioned([n], needed)]
        if empty and contrast is not None and as_weights(contrast) is not None:
            empty = []  # weights may count these columns
        table = table.drop(columns=empty)
        warnings = [*matched.warnings, *matched.cautions.values()]
        warnings += [f"The design's column {name!r} is empty, and was left out." for name in empty]
    if path:
        # A row of units or totals, now left out, made its columns text.
        for name in table.select_dtypes(exclude=["number", "bool"]):
            table[name] = as_numbers_if_all_are(table[name], None)
    coded = _code(table)
    if not as_given and not spans_constant(coded.matrix):
        if find_name(_INTERCEPT, coded.columns):
            raise ValueError("The design's column 'intercept' is not all ones. Mend or rename it.")
        coded.columns[_INTERCEPT], coded.intercept_added = np.ones(len(table)), True
    weights = _contrast_weights(contrast, coded)
    model = LinearModel(coded.matrix, weights, _variance_labels(table, variance_groups))
    _check_model(model, coded, noun)
    settings: dict[str, object] = {
        "design": path,
        "design_columns": list(coded.columns),
        "intercept_added": coded.intercept_added,
        "reference_levels": {name: levels[0] for name, levels in coded.levels.items()},
        "rows_matched_by": matched_by,
        "contrast": _describe_contrast(weights, list(coded.columns)),
        "contrast_weights": weights.tolist(),
        "variance_groups": variance_groups,
    }
    return Design(
        model,
        settings,
        warnings + _levels_cautions(table, coded) + _centring_cautions(model, coded),
    )


def _as_table(source: Any, n_samples: int) -> pd.DataFrame:
    if source is None:
        return pd.DataFrame({_INTERCEPT: np.ones(n_samples)})
    try:
        table = pd.DataFrame(source).infer_objects()
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"Cannot use the design ({error}). Give a DataFrame, a 2D array or the path of a table."
        ) from None
    if isinstance(table.columns, pd.RangeIndex):
        table = table.rename(columns=lambda position: f"column_{position + 1}")
    table = table.rename(columns=str)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"The design has several columns named {repeated!r}. Rename them.")
    for name, column in table.items():
        if not isinstance(column.dtype, np.dtype | pd.CategoricalDtype):  # nullable, or pyarrow's
            table[name] = column.astype(object).where(column.notna(), np.nan).infer_objects()
    return table


def _with_index_as_column(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """Let an index that names the rows be matched as a column is. Several levels come apart."""
    index, table = table.index, table.reset_index(drop=True)
    if index.nlevels > 1:
        return table, {
            f"{name or 'index'}": pd.Series(index.get_level_values(k)).astype(str)
            for k, name in enumerate(index.names)
        }
    if (index.name or not pd.api.types.is_numeric_dtype(index)) and index.is_unique:
        table["unnamed_0"] = index.astype(str)
    return table, {}


def check_cells(table: pd.DataFrame) -> None:
    """Refuse the cells that `read_design` would, by the rows that the table's index counts."""
    _code(table.copy())


def _code(table: pd.DataFrame) -> _Coded:
    """Code the columns as numbers. The table, a copy of the user's, gets its text normalised."""
    coded = _Coded()
    for name, column in table.items():
        is_numeric = pd.api.types.is_numeric_dtype(column)
        absent = column.isna() | (column.isin([np.inf, -np.inf]) if is_numeric else False)
        if absent.any():
            raise ValueError(
                f"The design's column {name!r} is missing or infinite in {absent.sum()} of "
                f"{len(column)} rows, first in row {absent.index[absent].min() + 1}. Fill them in, "
                "or leave out that column or those subjects."
            )
        if is_numeric:
            coded.columns[name] = column.to_numpy(np.float64)
            continue
        column = table[name] = as_levels(column)
        coded.levels[name] = levels = _levels(column)
        for dummy, level in zip(coded.dummies(name), levels[1:], strict=True):
            coded.columns[dummy] = (column.astype(str) == level).to_numpy(np.float64)
    return coded


def _levels(column: pd.Series) -> list[str]:
    """List a text column's levels, refusing one that seems to hold numbers or a typing error."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(map(str, column.cat.remove_unused_categories().cat.categories))
    text = column.astype(str)
    if text.str.fullmatch(NUMBER_LIKE).mean() > 0.5:
        row = pd.to_numeric(text, errors="coerce").isna().idxmax()
        raise ValueError(
            f"The design's column {column.name!r} looks numeric, but row {row + 1} holds the text "
            f"{text[row]!r}. Write plain numbers such as 1234.5, or words if these are groups."
        )
    refuse_alike_levels(text)
    return sorted_levels(text)


def _terms(coded: _Coded) -> dict[str, NDArray[np.float64]]:
    """Map each name that a contrast may use to its weights, and last its weight of the baseline."""
    *units, baseline = np.eye(len(coded.columns) + 1)
    terms = dict(zip(coded.columns, units, strict=True))
    uses = Counter(level for levels in coded.levels.values() for level in levels)
    for name, levels in coded.levels.items():
        steps = [terms[dummy] for dummy in coded.dummies(name)]
        if len(steps) == 1:
            terms.setdefault(name, steps[0])
        for level, step in zip(levels, [0 * baseline, *steps], strict=True):
            terms[f"{name}[{level}]"] = baseline + step
            if uses[level] == 1 and as_weights(level) is None:
                terms.setdefault(level, baseline + step)
    return terms


def _contrast_weights(contrast: str | ArrayLike | None, coded: _Coded) -> NDArray[np.float64]:
    n_columns, terms = len(coded.columns), _terms(coded)
    if contrast is None:
        if n_columns - coded.intercept_added > 1:
            raise ValueError(
                f"The design has the columns {coded.listed}. Say which effect to estimate with "
                "contrast: a name, an expression such as 'a - b', or weights."
            )
        return np.eye(n_columns)[0]
    if isinstance(contrast, str) and (name := find_name(contrast, terms)):
        weights = _resolve_baseline(terms[name], coded)
    elif (given := as_weights(contrast)) is None:
        weights = _resolve_baseline(parse_expression(str(contrast), terms), coded)
    elif len(given) in (n_columns, n_columns - coded.intercept_added):
        weights = np.append(given, np.zeros(n_columns - len(given)))
    else:
        raise ValueError(
            f"The contrast has {len(given)} weights, but the design has {n_columns} columns: "
            f"{coded.listed}. Give one weight for each, or use their names."
        )
    if not (np.isfinite(weights).all() and weights.any()):
        raise ValueError(
            f"The contrast's weights are {weights.tolist()}. Give finite ones, not all 0."
        )
    return weights


def _resolve_baseline(weights: NDArray[np.float64], coded: _Coded) -> NDArray[np.float64]:
    """Express the mean of the reference levels by the constant column."""
    weights, baseline = weights[:-1].copy(), weights[-1]
    if abs(baseline) > 1e-9:
        matrix = coded.matrix
        constant = np.flatnonzero((np.ptp(matrix, axis=0) == 0) & (matrix[0] != 0))
        if not constant.size:
            raise ValueError(
                "The mean of one level cannot be estimated in a design without an intercept "
                f"column ({coded.listed}). Give a difference between levels."
            )
        weights[constant[0]] += baseline * matrix[0, constant[0]]
    return weights


def _describe_contrast(weights: NDArray[np.float64], names: list[str]) -> str:
    parts = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} * '}{name}"
        for weight, name in zip(weights, names, strict=True)
        if weight
    ]
    return " ".join(parts).removeprefix("+ ")


def _variance_labels(table: pd.DataFrame, column: str | None) -> NDArray[np.str_] | None:
    if column is None:
        return None
    name = find_name(column, dict.fromkeys(table)) if isinstance(column, str) else None
    if name is None:
        raise ValueError(
            "'variance_groups' must name the column of the design that tells the groups apart, "
            f"one of {', '.join(map(repr, table))}; got {column!r}."
        )
    return table[name].to_numpy(str)


def _check_model(model: LinearModel, coded: _Coded, noun: str) -> None:
    n_samples = len(model.matrix)
    # Too few samples also make contrasts inestimable, and are then the cause to name.
    df = n_samples - model.rank
    if df < _FEWEST_DF:
        raise ValueError(
            f"Too few subjects: {n_samples} {noun} and the design's columns ({coded.listed}) "
            f"leave {df} residual degrees of freedom, and at least {_FEWEST_DF} are needed. "
            "Add subjects, or use fewer columns."
        )
    if not model.is_estimable:
        raise ValueError(
            f"The contrast {_describe_contrast(model.contrast, list(coded.columns))!r} cannot be "
            f"estimated, since the design's columns ({coded.listed}) are linearly dependent: one "
            "is all 0, or a sum of multiples of others. Remove it, or contrast the groups."
        )
    for label, df in model.residual_dfs.items():
        if df < _FEWEST_DF_A_GROUP:
            raise ValueError(
                f"Too few subjects in the variance group {label!r}: it has {df} residual degrees "
                f"of freedom, and needs {_FEWEST_DF_A_GROUP}. Add subjects, or leave out "
                "variance_groups to assume equal covariances."
            )


def _levels_cautions(table: pd.DataFrame, coded: _Coded) -> list[str]:
    return [
        f"Only one subject has the level {str(level)!r} of {name!r}. Check its spelling."
        for name in coded.levels
        for level, count in table[name].value_counts().items()
        if count == 1
    ]


def _centring_cautions(model: LinearModel, coded: _Coded) -> list[str]:
    if abs(model.weights.sum()) < 1e-6 * np.abs(model.weights).sum():
        return []  # a slope or a difference, which does not depend on where covariates are 0
    return [
        f"The contrast is the effect where {name!r} is 0, outside its range of {column.min():g} "
        f"to {column.max():g}. Subtract its mean to estimate the mean effect."
        for (name, column), weight in zip(coded.columns.items(), model.contrast, strict=True)
        if not weight and np.ptp(column) and column.min() * column.max() > 0
    ]
