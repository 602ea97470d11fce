"""How much of each region is surely active."""

from nisel.clusters.methods._inference import Problem
from nisel.core._multiplicity import hommel_value, simes_lower_bound
from nisel.core._scores import z_to_p


def active_shares(problem: Problem) -> list[float]:
    """Bound each region's share of active sites; two-sided, an effect of either sign counts."""
    p = z_to_p(problem.study.z, two_sided=problem.rule.two_sided)
    alpha = 1 - problem.options.level
    hommel = hommel_value(p, alpha)
    return [
        simes_lower_bound(p[region.sites], hommel, alpha) / len(region.sites)
        for region in problem.regions
    ]
