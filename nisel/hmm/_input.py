"""Read a track's scores from files, and put its sites in the order of the genome."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special

from nisel.core._checks import check_choice
from nisel.hmm._wilcoxon import signed_rank_scores, wilcoxon_scores
from nisel.io.genome._chromosomes import chromosome_ranks
from nisel.io.genome._samples import read_groups
from nisel.io.genome._scores import KINDS, read_scores
from nisel.io.packages._source import PathLike

_SMALLEST_GROUP = 8
_MOST_ONES = 0.01


@dataclass(frozen=True, eq=False)
class Input:
    """The sites' chrom, rank (of chrom), pos and score, and their p if p-values were given."""

    sites: pd.DataFrame
    settings: dict[str, Any]
    warnings: list[str]


def upper_z(neglog10: ArrayLike) -> NDArray[np.float64]:
    """Return the z score whose upper tail has this -log10 p, even if p would underflow."""
    return np.asarray(-special.ndtri_exp(-np.log(10) * np.asarray(neglog10)))


def from_scores(
    paths: Sequence[PathLike],
    *,
    column: str | None,
    kind: str | None,
    manifest: PathLike | None,
    p_threshold: float,
) -> Input:
    if len(paths) != 1:
        raise ValueError("Give one table of scores, or for samples --design and --contrast.")
    if kind is not None:
        check_choice("kind", kind, KINDS)
    track, kind = read_scores(paths[0], column=column, kind=kind, manifest=manifest)
    values, cautions = track.values.iloc[:, 0], list(track.warnings)
    sites = track.sites.assign(score=values)
    if kind in ("p", "neglog10"):
        given = values.to_numpy()
        with np.errstate(divide="ignore", under="ignore"):
            p, neglog10 = (given, -np.log10(given)) if kind == "p" else (10**-given, given)
        sites = sites.assign(p=p, score=_finite_z(neglog10, p_threshold, cautions))
    settings = {"kind": kind, "column": values.name, "positions": track.positions}
    return _in_order(sites, settings, cautions)


def _finite_z(
    neglog10: NDArray[np.float64], p_threshold: float, cautions: list[str]
) -> NDArray[np.float64]:
    """Give p-values of 0 and 1, which have no finite z score, the most extreme ones."""
    zeros, ones = neglog10 == np.inf, neglog10 == 0
    inner = neglog10[(neglog10 > 0) & ~zeros]
    if not inner.size:
        raise ValueError(
            f"None of the {len(neglog10):,} sites has a usable value: a p-value strictly between "
            "0 and 1. Check the column."
        )
    beyond = max(inner.max(), -np.log10(p_threshold)) + np.log10(2)
    if zeros.any():
        cautions.append(
            f"{zeros.sum():,} p-values are exactly 0, and were taken as half of the smallest "
            "other one, or of p_threshold if that is less. If they were rounded, give z scores "
            "or -log10 p instead."
        )
    if ones.sum() > _MOST_ONES * (inner.size + zeros.sum() + ones.sum()):
        cautions.append(
            f"{ones.sum():,} p-values are exactly 1, so null p-values are not uniform, as the "
            "bounds assume. Give unadjusted p-values, and NA for sites that were not tested."
        )
    return upper_z(neglog10.clip(inner.min(), beyond))


def from_groups(
    paths: Sequence[PathLike],
    design: PathLike,
    contrast: str,
    *,
    manifest: PathLike | None,
    subject: str | None,
) -> Input:
    groups = read_groups(paths, design, contrast, manifest=manifest, subject=subject)
    first, second = groups.values
    sizes, cautions = [first.shape[1], second.shape[1]], list(groups.warnings)
    if min(sizes) < _SMALLEST_GROUP:
        cautions.append(
            f"With groups of {sizes[0]} and {sizes[1]} samples the Wilcoxon statistic takes few "
            "values and is not close to normal, so the bounds are rough."
        )
    counted = f"{sizes[0]} subjects who have both" if groups.paired else f"{sum(sizes)} subjects"
    settings = groups.settings | {
        "kind": "wilcoxon",
        "paired": groups.paired,
        "estimand": f"At each site, {' against '.join(groups.names)} by Wilcoxon's "
        f"{'signed-rank' if groups.paired else 'rank-sum'} statistic, in {counted}.",
        "groups": dict(zip(groups.names, sizes, strict=True)),
        "positions": groups.track.positions,
    }
    compare = signed_rank_scores if groups.paired else wilcoxon_scores
    sites = groups.track.sites.assign(score=compare(first, second))
    return _in_order(sites, settings, cautions)


def _in_order(sites: pd.DataFrame, settings: dict[str, Any], cautions: list[str]) -> Input:
    """Sort by chromosome and position. Ties keep the order of the file."""
    rank = chromosome_ranks(sites["chrom"])
    sites = sites.assign(rank=rank).iloc[np.lexsort((sites["pos"], rank))].reset_index(drop=True)
    missing = sites["score"].isna()
    if missing.all():
        raise ValueError(f"None of the {len(sites):,} sites has a usable value. Check the column.")
    if missing.any():
        cautions.append(
            f"{missing.sum():,} of {len(sites):,} sites have no score, and are in no set."
        )
    if n_repeats := sites[~missing].duplicated(["rank", "pos"]).sum():
        cautions.append(
            f"{n_repeats:,} rows repeat another's position. Each counts as a site of its own, in "
            "the order of the file."
        )
    return Input(sites, settings, cautions)
