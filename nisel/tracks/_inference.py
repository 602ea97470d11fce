"""From a track and its covariance to the table of regions."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.core._multiplicity import across_rows
from nisel.tracks._columns import columns_of
from nisel.tracks._conditional import ConditionalEvidence
from nisel.tracks._effects import Regions, SiteEffects
from nisel.tracks._options import RegionOptions
from nisel.tracks._posterior import PosteriorEvidence
from nisel.tracks._sites import Layout, find_regions

_LARGE_MC_ERROR = 0.1  # of the interval's width


def infer(
    layout: Layout, track: SiteEffects, options: RegionOptions
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the table of regions and that of sites."""
    signs = (track.effect > options.threshold).astype(np.int64)
    signs -= options.two_sided & (track.effect < -options.threshold)
    signs *= track.se > 0
    firsts, sizes = find_regions(signs, layout.joined)
    region_ids = np.zeros(len(signs), np.int64)
    region_ids[signs != 0] = np.repeat(np.arange(1, len(sizes) + 1), sizes)

    places = layout.sites["pos"].to_numpy()
    columns = {
        "region_id": region_ids[firsts],
        "chrom": layout.sites["chrom"].array[firsts],
        "start": places[firsts],
        "end": places[firsts + sizes - 1],
        "n_sites": sizes,
        "naive": np.bincount(region_ids, track.effect)[1:] / sizes,
    }
    table = pd.DataFrame(
        columns | _figures(layout, track, Regions(firsts, sizes, signs[firsts]), options)
    )
    for area, mean in (
        ("area", "estimate"),
        ("area_lower", "ci_lower"),
        ("area_upper", "ci_upper"),
    ):
        table[area] = table[mean] * sizes
    table["note"] = _notes(table)
    dtypes = {name: column.dtype for name, column in columns_of(options.method).items()}
    table = table[list(dtypes)].astype(dtypes)
    return table, layout.sites.assign(naive=track.effect, se=track.se, region_id=region_ids)


def _figures(
    layout: Layout, track: SiteEffects, regions: Regions, options: RegionOptions
) -> dict[str, NDArray[np.float64]]:
    conditional = ConditionalEvidence(layout, track, regions, options)
    evidence: ConditionalEvidence | PosteriorEvidence = conditional
    figures = conditional.tests()
    figures["p_adjusted"], reported, fcr_level = across_rows(
        figures["p_value"], options.correction, options.level
    )
    if options.method == "posterior":
        evidence = PosteriorEvidence(layout, track.in_full(), regions)
        figures["posterior_prob"] = 1 - evidence.cdf(np.zeros(len(reported)))

    def signed(means: NDArray[np.float64]) -> NDArray[np.float64]:
        possible = (-np.inf, np.inf) if options.method == "paper" else track.possible
        return np.clip(regions.signs * means, *possible)

    estimate, estimate_error = evidence.estimate()
    *limits, limit_error = evidence.limits(options.level, np.ones(len(reported), bool))
    widened = evidence.limits(fcr_level, reported)[:2]
    figures["ci_lower"], figures["ci_upper"] = np.sort(signed(np.array(limits)), axis=0)
    figures["fcr_lower"], figures["fcr_upper"] = np.sort(signed(np.array(widened)), axis=0)
    figures["mc_error"] = np.maximum(estimate_error, limit_error)
    return figures | {"estimate": signed(estimate)}


def _notes(table: pd.DataFrame) -> NDArray[np.object_]:
    """Give each row the first note that applies to it."""
    naive, lower, upper = table["naive"], table["ci_lower"], table["ci_upper"]
    cases = {
        "not analysed: longer than max_sites": table["p_value"].isna(),
        "little information: so near the threshold that the estimate changes sign": (
            (table["estimate"] * naive < 0) & ("posterior_prob" not in table)
        ),
        "large Monte Carlo error": table["mc_error"] > _LARGE_MC_ERROR * (upper - lower),
        "little information: the interval holds both 0 and the naive mean": (
            (lower <= naive.clip(upper=0)) & (upper >= naive.clip(lower=0))
        ),
    }
    return np.array([*cases, ""], object)[np.select(list(cases.values()), range(len(cases)), -1)]
