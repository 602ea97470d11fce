"""Which rows a rule selects, and the cut that each had to pass, given all the others."""

import numpy as np
from numpy.typing import NDArray

from nisel.core._floats import Floats


def select(p: Floats, n_tested: int, rule: str, level: float) -> tuple[NDArray[np.bool_], Floats]:
    """Return the selected among `p`, which holds all that could be, and their cuts.

    There is one cut for all, except under Holm's rule.
    """
    if rule in ("fixed", "bonferroni"):
        cut = level if rule == "fixed" else level / n_tested
        return p <= cut, np.array([cut])
    order = np.argsort(p)
    rising, rank = p[order], np.arange(1, p.size + 1)
    if rule == "bh":
        cut = level * rank[rising <= level * rank / n_tested].max(initial=1) / n_tested
        return p <= cut, np.array([cut])
    steps = level / (n_tested - rank + 1)
    count = int(np.logical_and.accumulate(rising <= steps).sum())
    # Without a given row the later ones move up a step. Its cut is the first step that they fail.
    fails = np.append(rising[1:count] > steps[:count][:-1], True)[:count]
    cuts = np.zeros(p.size)
    cuts[order[:count]] = np.minimum.accumulate(np.where(fails, steps[:count], 1)[::-1])[::-1]
    return cuts > 0, cuts[cuts > 0]
