"""Say in plain words what a design estimates."""

import pandas as pd

from nisel.io.designs._coding import write_sum
from nisel.io.designs._contrast import MEAN, Effect, Term, columns_of

_MOST_LISTED = 6


def listing(items: list[str]) -> str:
    if len(items) > _MOST_LISTED:
        items = [*items[: _MOST_LISTED - 1], f"{len(items) - _MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _name(term: Term) -> str:
    parts = [
        column if level is None else f"{column} {level}" if level[:1].isdigit() else level
        for column, level in sorted(term, key=str)
    ]
    return ":".join(parts) or "mean"


def effect_words(effect: Effect) -> str:
    """Name an effect, such as "difference patient - control" or "slope on age"."""
    text = write_sum(
        {_name(term): effect[term] for term in sorted(effect, key=lambda k: -effect[k])}
    )
    slopes = [sum(level is None for _, level in term) for term in effect]
    if len(effect) == 1 and not any(slopes):
        (term,), (weight,) = effect, effect.values()
        times = "" if weight == 1 else f" times {weight:g}"
        return f"mean{times}" if term == MEAN else f"mean in {_name(term)}{times}"
    if list(effect.values()) == [1] and slopes == [1] and len(columns_of(effect)) == 1:
        return f"slope on {text}"
    if any(slopes) and all(len(term) == 1 for term in effect):
        return f"contrast {text}"
    if len(effect) > 2 * (not any(slopes)) and min(map(len, effect)) > 1:
        return f"interaction {text}"
    return f"{'difference' if abs(sum(effect.values())) < 1e-9 else 'contrast'} {text}"


def held_words(others: list[str], at_zero: list[str]) -> str:
    """Say what an effect is adjusted for."""
    adjusted = [name for name in others if name not in at_zero]
    words = f", adjusted for {listing(adjusted)}" if adjusted else ""
    if at_zero:
        words += f", where {listing(at_zero)} {'is' if len(at_zero) == 1 else 'are'} 0"
    return words


def count_words(groups: pd.DataFrame, n_samples: int, noun: str) -> str:
    """Count the subjects, of whom `groups` has a row each, and their samples if those are more."""
    details = []
    if groups.shape[1]:
        counts = groups.astype(str).agg(" ".join, axis=1).value_counts().sort_index()
        details.append(listing([f"{n} {level}" for level, n in counts.items()]))
    if n_samples != len(groups):
        details.append(f"{n_samples} {noun}")
    return f"{len(groups)} subjects" + f" ({'; '.join(details)})" * bool(details)
