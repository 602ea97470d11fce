"""Read a contrast: weights, or sums and products of a design's names. Nothing is run."""

import ast
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from nisel.io.designs._levels import level_names, levels_of
from nisel.io.tables._column_names import find_name

# A term fixes some columns at a level, or takes their slope (None). The rest are averaged over, so
# the term of no columns is the mean.
Term: TypeAlias = frozenset[tuple[str, str | None]]
Effect: TypeAlias = dict[Term, float]
MEAN: Term = frozenset()

_LONGEST_EXPRESSION = 10_000
_MOST_TERMS = 1000
_MOST_NUMERIC_LEVELS = 12
_UNKNOWN = "the design has no column or level"
_GIVING_CONDITIONS = (
    " To compare conditions within subjects, give a design (--design) with a row for each file or "
    "sample and the columns file, subject and condition; or name files as in sub-01_cond-heat."
)
_ONE_ROW = "An F contrast has no effect size: give one row at a time."


def as_weights(contrast: str | ArrayLike) -> NDArray[np.float64] | None:
    """Return the numbers of a contrast given as weights, also in text; None for other text."""
    if isinstance(contrast, str):
        lines = re.split(r"[;\n]|\]\s*,?\s*\[", contrast.strip("[]; \n"))
        try:
            rows = [[float(cell) for cell in re.split(r"[\s,]+", line.strip())] for line in lines]
        except ValueError:
            return None
        if len(rows) > 1 and max(map(len, rows)) > 1:
            raise ValueError(f"The contrast {contrast[:200]!r} has several rows. {_ONE_ROW}")
        return np.array(rows).ravel()
    try:
        weights = np.atleast_1d(np.squeeze(np.array(contrast, dtype=np.float64)))
    except (TypeError, ValueError):
        weights = None
    if weights is None or weights.ndim != 1:
        raise ValueError(
            "'contrast' must be a name, an expression of names, or one row of weights; got "
            f"{' '.join(repr(contrast).split())}. {_ONE_ROW}"
        )
    return weights


def term(column: str, level: str | None = None) -> Term:
    return frozenset({(column, level)})


def named_effects(table: pd.DataFrame) -> dict[str, Effect | str]:
    """Map each name that a contrast may use to its effect, or to the reason why it has none."""
    factors = {n: levels_of(c) for n, c in table.items() if not pd.api.types.is_numeric_dtype(c)}
    named: dict[str, Effect | str] = {n: {term(n): 1.0} for n in table if n not in factors}
    uses = Counter(level for levels in factors.values() for level in levels)
    for name, (first, *others) in factors.items():
        for level in others:
            named[f"{name}[{level} vs {first}]"] = {term(name, level): 1.0, term(name, first): -1.0}
        listed = ", ".join(map(repr, [first, *others][:20]))
        named[name] = (
            named[f"{name}[{others[0]} vs {first}]"]
            if len(others) == 1
            else f"the column {name!r} has {len(others) + 1} levels, not two ({listed})"
        )
    for name, levels in factors.items():
        for level in levels:
            named[f"{name}[{level}]"] = {term(name, level): 1.0}
            if uses[level] == 1 and not re.fullmatch(r"[\d\s.,+-]+", level):
                named.setdefault(level, {term(name, level): 1.0})
    for word in ("intercept", "mean"):
        if not find_name(word, named):
            named[word] = {MEAN: 1.0}
    return named


def read_effect(text: str, table: pd.DataFrame) -> Effect:
    """Read a name or an expression, such as ``(a + b) / 2 - c`` or ``group:(post - pre)``."""
    named = named_effects(table)
    shown = [name for name in named if "[" not in name]
    for name, column in table.select_dtypes("number").items():
        if column.nunique() <= _MOST_NUMERIC_LEVELS:
            levels = level_names(column.dropna()).unique()
            named |= {f"{name}[{level}]": {term(name, level): 1.0} for level in levels}
    try:
        return _parse(text, named)
    except _UnreadableError as error:
        problem = str(error)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        problem = "it is not a name of the design, nor a sum of multiples of its names"
    raise ValueError(
        f"Cannot read the contrast {text[:200]!r}: {problem}. Use the names "
        f"{', '.join(map(repr, shown[:60]))}, alone, as in 'a - b' and '(a + b) / 2', or as in "
        f"'a:b' for an interaction.{_GIVING_CONDITIONS * problem.startswith(_UNKNOWN)}"
    )


class _UnreadableError(Exception):
    """Its text completes the sentence "Cannot read the contrast: ..."."""


def _parse(text: str, named: Mapping[str, Effect | str]) -> Effect:
    found: dict[str, Effect] = {}

    def stand_in(word: str) -> str:
        if (name := find_name(word, named)) is None:
            return word
        if isinstance(effect := named[name], str):
            raise _UnreadableError(effect)
        found[key := f"_term{len(found)}"] = effect
        return key

    if find_name(text, named):
        return found[stand_in(text)]
    if len(text) > _LONGEST_EXPRESSION:
        raise SyntaxError
    # Names may hold spaces and signs, so they are found before the grammar is applied.
    names = "|".join(map(re.escape, sorted(named, key=len, reverse=True)))
    plain = text.strip().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    plain = re.sub(rf"(?<![\w.])(?:{names})(?![\w.])", lambda m: stand_in(m[0]), plain, flags=re.I)
    if ";" in plain:
        raise _UnreadableError("it has several rows, and an F contrast has no effect size")
    effect = _combine(
        ast.parse(re.sub("[:\N{MULTIPLICATION SIGN}]", "*", plain), mode="eval").body, found
    )
    if isinstance(effect, float):
        raise _UnreadableError("it names no column")
    return {term: weight for term, weight in effect.items() if weight}


def _combine(node: ast.expr, found: Mapping[str, Effect]) -> Effect | float:
    match node:
        case ast.Name(name):
            if name not in found:
                raise _UnreadableError(f"{_UNKNOWN} {name!r}")
            return found[name]
        case ast.Constant(int(number) | float(number)):
            return float(number)
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _times(_combine(operand, found), -1.0 if isinstance(sign, ast.USub) else 1.0)
        case ast.BinOp(first, operator, second):
            left, right = _combine(first, found), _combine(second, found)
            if isinstance(operator, ast.Mult):
                return _times(left, right)
            if isinstance(operator, ast.Div) and isinstance(right, float):
                return _times(left, 1 / right if right else np.inf)
            if isinstance(operator, ast.Add | ast.Sub):
                return _plus(left, _times(right, 1.0 if isinstance(operator, ast.Add) else -1.0))
    raise SyntaxError


def _plus(left: Effect | float, right: Effect | float) -> Effect | float:
    if isinstance(left, float) and isinstance(right, float):
        return left + right
    if isinstance(left, dict) and isinstance(right, dict):
        return {term: left.get(term, 0.0) + right.get(term, 0.0) for term in left | right}
    raise SyntaxError


def _times(left: Effect | float, right: Effect | float) -> Effect | float:
    if isinstance(left, float) and isinstance(right, float):
        return left * right
    first, second = (
        {MEAN: operand} if isinstance(operand, float) else operand for operand in (left, right)
    )
    if columns_of(first) & columns_of(second) or len(first) * len(second) > _MOST_TERMS:
        raise SyntaxError
    product: Effect = defaultdict(float)
    for a, u in first.items():
        for b, v in second.items():
            product[a | b] += u * v
    return dict(product)


def columns_of(effect: Effect) -> set[str]:
    return {column for term in effect for column, _ in term}
