"""Turn a contrast, given as a name, an expression or weights, into weights. Nothing is run."""

import ast
import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

_LONGEST_EXPRESSION = 10_000
_Vector = NDArray[np.float64]


def find_name(name: str, names: Mapping[str, object]) -> str | None:
    """Return the key that is `name`, or else the only one that differs in letter case alone."""
    if name in names:
        return name
    alike = [key for key in names if key.casefold() == name.strip().casefold()]
    return alike[0] if len(alike) == 1 else None


def as_weights(contrast: str | ArrayLike) -> _Vector | None:
    """Return the numbers of a contrast given as weights, also in text; None for other text."""
    if isinstance(contrast, str):
        try:
            return np.array(re.split(r"[\s,;]+", contrast.strip("[] ")), dtype=np.float64)
        except ValueError:
            return None
    try:
        weights = np.atleast_1d(np.squeeze(np.array(contrast, dtype=np.float64)))
    except (TypeError, ValueError):
        weights = None
    if weights is None or weights.ndim != 1:
        raise ValueError(
            "'contrast' must be a name, an expression of names, or one row of weights; got "
            f"{' '.join(repr(contrast).split())}. Give an F contrast one row at a time."
        )
    return weights


def parse_expression(text: str, terms: Mapping[str, _Vector]) -> _Vector:
    """Add up multiples of the named vectors, as in ``"(a + b) / 2 - c"``."""
    vectors: dict[str, _Vector] = {}

    def stand_in(found: re.Match[str]) -> str:
        name = find_name(found[0], terms)
        if name is None:
            return found[0]
        key = f"_term{len(vectors)}"
        vectors[key] = terms[name]
        return key

    # Names may hold spaces and signs, so they are found before the grammar is applied.
    names = "|".join(map(re.escape, sorted(terms, key=len, reverse=True)))
    plain = text.strip().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    try:
        if len(plain) > _LONGEST_EXPRESSION:
            raise SyntaxError
        plain = re.sub(rf"(?<![\w.])(?:{names})(?![\w.])", stand_in, plain, flags=re.IGNORECASE)
        with np.errstate(all="ignore"):
            value = _combine(ast.parse(plain, mode="eval").body, vectors)
        if value.ndim:
            return value
        problem = "it names no column"
    except KeyError as unknown:
        problem = f"the design has no column or level {unknown}"
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        problem = "it is not a name of the design, nor a sum of multiples of its names"
    raise ValueError(
        f"Cannot read the contrast {text[:200]!r}: {problem}. Use the names "
        f"{', '.join(map(repr, terms))}, alone or as in 'a - b' and '(a + b) / 2'."
    )


def _combine(node: ast.expr, vectors: Mapping[str, _Vector]) -> _Vector:
    """Return a vector, or a number as an array of no dimensions."""
    match node:
        case ast.Name(name):
            return vectors[name]
        case ast.Constant(int(number) | float(number)):
            return np.array(float(number))
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _combine(operand, vectors) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(first, operator, second):
            left, right = _combine(first, vectors), _combine(second, vectors)
            if isinstance(operator, ast.Add | ast.Sub) and left.ndim == right.ndim:
                return left + right if isinstance(operator, ast.Add) else left - right
            if isinstance(operator, ast.Mult) and not (left.ndim and right.ndim):
                return left * right
            if isinstance(operator, ast.Div) and not right.ndim:
                return left / right
    raise SyntaxError
