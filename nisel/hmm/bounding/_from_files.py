"""From files to bounds along a genome, for the command and the Nipype interface."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.core._checks import check_choice, check_probability
from nisel.core._options import documented
from nisel.core._seeds import as_seed
from nisel.core._warnings import unissued, warn
from nisel.hmm._agnostic import agnostic_bounds
from nisel.hmm._densities import STANDARD_NORMAL
from nisel.hmm._input import from_groups, from_scores, upper_z
from nisel.hmm._options import OPTIONS, POLICIES, BoundOptions
from nisel.hmm._result import BoundsResult
from nisel.hmm._saving import COLUMNS, TrackBounds
from nisel.hmm.bounding._bounds import bound_sets
from nisel.hmm.fitting._fit import fit
from nisel.io.genome._chromosomes import chromosome_key
from nisel.io.genome._spans import read_spans
from nisel.io.genome._tracks import as_paths
from nisel.io.packages._source import PathLike
from nisel.io.tables._reader import distinct_names

_Indices = NDArray[np.intp]
_UNION = "all_regions"


@documented(OPTIONS)
def bound_track(
    source: PathLike | Sequence[PathLike],
    *,
    column: str | None = None,
    kind: str | None = None,
    design: PathLike | None = None,
    contrast: str | None = None,
    subject: str | None = None,
    manifest: PathLike | None = None,
    null: str | None = None,
    selection: str | Sequence[str] = POLICIES,
    regions: PathLike | None = None,
    p_threshold: float = BoundOptions.p_threshold,
    **options: Any,
) -> TrackBounds:
    """Read a track, and bound the proportion of null sites in its selected sets and regions.

    Parameters
    ----------
    source : path or sequence of paths
        A table of positions and scores. With `design`, a matrix of sites by samples, or one
        bedGraph a sample.
    **options
        As in `bound_sets`: `method`, `beta`, `fdr`, `delta`, `n_boot`, `bandwidth`, `fitting`,
        `max_iter`, `n_jobs` and `random_state`.

    Returns
    -------
    result : TrackBounds
        Its ``table`` has one row for each policy and each region.

    References
    ----------
    Perrot-Dockès, Blanchard, Neuvial and Roquain (2023), *Selective inference for false discovery
    proportion in a hidden Markov model*.

    Examples
    --------
    The files in ``data`` come with the source.

    >>> result = bound_track("data/scores.tsv", regions="data/genes.bed", n_boot=19)
    >>> result.table.set_index("set").loc[["inside", "outside"], "posterior_fdr"].round(1).tolist()
    [0.0, 1.0]
    """
    policies = [selection] if isinstance(selection, str) else list(selection)
    for policy in policies:
        check_choice("selection", policy, POLICIES)
    check_probability("p_threshold", p_threshold)
    if null is not None:
        check_choice("null", null, OPTIONS["null"].choices)
    if options.get("method") == "oracle":
        raise ValueError("The method 'oracle' needs the true model. Use 'boot3', or 'plugin'.")
    spans, counted = (None, None) if regions is None else read_spans(regions)
    paths = as_paths(source)
    if design is None and contrast is None:
        read = from_scores(
            paths, column=column, kind=kind, manifest=manifest, p_threshold=p_threshold
        )
    elif design is None or contrast is None or column or kind:
        raise ValueError(
            "For two groups of samples give both --design and --contrast, without --column or "
            "--kind. For a column of scores give neither."
        )
    else:
        read = from_groups(paths, design, contrast, manifest=manifest, subject=subject)
    sites, cautions = read.sites, list(read.warnings)
    x, chrom = sites["score"].to_numpy(), sites["rank"].to_numpy()
    is_estimated = null == "estimate" if null else read.settings["kind"] == "score"
    options["random_state"] = as_seed(options.get("random_state", 0))
    sets: dict[str, Any] = {policy: policy for policy in policies}
    if "p" in sites and "p_value" in sets:
        # Only high scores stand for small p-values, so the cut has one side.
        sets["p_value"] = partial(np.less, upper_z(-np.log10(p_threshold)))

    with unissued():  # raised once, below
        model = fit(
            x,
            chrom=chrom,
            null=None if is_estimated else STANDARD_NORMAL,
            random_state=options["random_state"],
            **{
                name: options[name]
                for name in ("bandwidth", "fitting", "max_iter")
                if name in options
            },
        )
        if spans is None:
            spans, members = _runs(sites, np.asarray(model.viterbi(x, chrom=chrom), bool))
        else:
            members = _members(sites, spans, cautions)
            sets[_UNION] = np.unique(np.concatenate([np.empty(0, np.intp), *members]))
        names = distinct_names([*sets, *spans["name"]], number_repeats=True)[len(sets) :]
        sets |= dict(zip(names, members, strict=True))
        result = bound_sets(x, sets, chrom=chrom, model=model, p_threshold=p_threshold, **options)

    table = _tabulate(result, sites, spans.assign(name=names))
    if regions is None and np.isnan(result.posterior_null).all():
        table = table[table["kind"] == "policy"]  # the runs of a faulty model are no findings
    settings = {
        "source": [os.fspath(path) for path in paths],
        "manifest": manifest and os.fspath(manifest),
        "regions": regions and os.fspath(regions),
        "region_positions": counted,
    }
    cautions = [*result.warnings, *cautions]
    warn(cautions)
    return TrackBounds(
        table,
        {name: result.sets[name] for name in table["set"]},
        result.posterior_null,
        model,
        result.settings | read.settings | settings,
        cautions,
        sites[["chrom", "pos", "score"]],
    )


def _runs(sites: pd.DataFrame, is_signal: NDArray[np.bool_]) -> tuple[pd.DataFrame, list[_Indices]]:
    """Find the runs of signal, which pass over missing values and end with their chromosome."""
    seen = sites.assign(signal=is_signal).dropna(subset="score")
    run = (seen["rank"].diff().ne(0) | ~seen["signal"].shift(fill_value=False)).cumsum()
    runs = seen[seen["signal"]].groupby(run)
    spans = runs.agg(chrom=("chrom", "first"), start=("pos", "min"), end=("pos", "max"))
    spans["name"] = [f"region_{k}" for k in range(1, len(spans) + 1)]
    return spans, [np.asarray(rows, np.intp) for rows in runs.groups.values()]


def _members(sites: pd.DataFrame, spans: pd.DataFrame, cautions: list[str]) -> list[_Indices]:
    """Find each region's sites, and add to `cautions` if regions lie on unknown chromosomes."""
    chromosomes = {
        chromosome_key(on_chrom["chrom"].iloc[0]): (on_chrom.index[0], on_chrom["pos"].to_numpy())
        for _, on_chrom in sites.groupby("rank")
    }
    keys = [chromosome_key(name) for name in spans["chrom"]]
    if strangers := [name for name in spans["chrom"] if chromosome_key(name) not in chromosomes]:
        cautions.append(
            f"{len(strangers):,} of {len(spans):,} regions lie on chromosomes that the track "
            f"lacks, such as {strangers[0]!r}. Check that both files name them alike."
        )
    members = []
    for key, start, end in zip(keys, spans["start"], spans["end"], strict=True):
        offset, pos = chromosomes.get(key, (0, np.empty(0)))
        members.append(offset + np.arange(*np.searchsorted(pos, [start, end + 1])))
    return members


def _tabulate(result: BoundsResult, sites: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    table = result.table.rename(columns={"size": "n_sites"})
    table = table.join(spans.set_index("name"), on="set")
    table["kind"] = np.select(
        [table["chrom"].notna(), table["set"] == _UNION], ["region", "union"], "policy"
    )
    x, chosen = sites["score"].to_numpy(), list(result.sets.values())
    table["mean_score"] = [x[rows].mean() if rows.size else np.nan for rows in chosen]
    if "p" in sites:
        by_p = agnostic_bounds(sites["p"].to_numpy(), chosen, result.settings["beta"])
        table[["simes_upper", "kr_upper"]] = by_p
    return table[list(COLUMNS)].astype({name: column.dtype for name, column in COLUMNS.items()})
