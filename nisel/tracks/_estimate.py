"""The public functions: from samples, or from a ready track, to corrected regions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from nisel.core._labels import warn_of_other_order
from nisel.core._options import documented
from nisel.core._seeds import RandomState, as_seed
from nisel.core._warnings import warn
from nisel.io.designs._reader import read_design
from nisel.io.designs._sample_names import matrix_names
from nisel.io.designs._sheet import DesignLike
from nisel.tracks._arrays import (
    as_covariance,
    as_numbers,
    missing_cautions,
    samples_cautions,
    track_cautions,
)
from nisel.tracks._effects import SiteEffects
from nisel.tracks._fitting import fit_sites, gap_factors
from nisel.tracks._inference import infer
from nisel.tracks._options import OPTIONS, RegionOptions
from nisel.tracks._result import RegionResult
from nisel.tracks._sites import check_sites, lay_out


@documented(OPTIONS)
def estimate_regions(
    values: ArrayLike,
    sites: pd.DataFrame,
    design_matrix: DesignLike | None,
    contrast: str | ArrayLike | None,
    *,
    threshold: float = RegionOptions.threshold,
    max_gap: float = RegionOptions.max_gap,
    inflation: float = RegionOptions.inflation,
    level: float = RegionOptions.level,
    two_sided: bool = RegionOptions.two_sided,
    smoothing: int = RegionOptions.smoothing,
    max_sites: int = RegionOptions.max_sites,
    method: str = RegionOptions.method,
    profile: str = RegionOptions.profile,
    min_effect: float | None = None,
    correction: str = RegionOptions.correction,
    covariates: Sequence[str] | None = None,
    subject: str | None = None,
    variance_groups: str | None = None,
    n_jobs: int = RegionOptions.n_jobs,
    random_state: RandomState = RegionOptions.random_state,
    verbose: int = RegionOptions.verbose,
) -> RegionResult:
    """Find regions of a genomic track, and estimate their effects given that selection.

    The method is that of Benjamini, Taylor and Irizarry (2016), with a truncated t that allows
    for the error of the estimated covariance, and safeguards for long regions, few samples and
    regions near the threshold. ``method="posterior"`` fits a prior to the whole track instead.

    Parameters
    ----------
    values : array-like of shape (n_sites, n_samples)
        The measurements. A DataFrame's columns name the samples. A site with a few missing or
        infinite values is analysed with the samples that it has; others are left out and counted.
    sites : DataFrame
        ``chrom`` and ``pos`` for each row of `values`, in any order. Rows with the same position
        are averaged.
    design_matrix : DataFrame, array or path
        One row a sample. Text columns are coded, and an intercept is added if there is none.
    contrast : str or array-like
        A column of the design, an expression such as ``"a - b"``, an interaction such as
        ``"a:b"``, or weights.

    Returns
    -------
    result : RegionResult
        The regions in ``table``, and the track in ``sites``.

    References
    ----------
    Benjamini, Taylor and Irizarry (2016), *Selection corrected statistical inference for region
    detection with high-throughput assays*.

    Examples
    --------
    The files in ``data`` come with the source.

    >>> from nisel.io import read_track
    >>> track = read_track("data/methylation.tsv")
    >>> result = estimate_regions(track.values, track.sites, "data/samples.csv", "group")
    >>> result.table.query("p_adjusted < 0.05")[["chrom", "n_sites", "naive"]].round(2)
      chrom  n_sites  naive
    2  chr1        6  -0.21
    """
    options = RegionOptions(
        threshold, max_gap, inflation, level, two_sided, smoothing, max_sites, profile,
        min_effect, correction, n_jobs, as_seed(random_state), verbose, method,
    )  # fmt: skip
    matrix = as_numbers("values", values, "sites by samples", 2)
    names = matrix_names(values, matrix.shape[1])
    check_sites(sites, len(matrix))
    design = read_design(
        design_matrix, contrast, names=names, noun="samples", covariates=covariates,
        subject=subject, variance_groups=variance_groups,
    )  # fmt: skip
    reordered = warn_of_other_order(values=values, sites=sites)
    if design.settings["rows_matched_by"] is None:
        columns = getattr(values, "columns", None)
        reordered += warn_of_other_order(values=columns, design_matrix=design_matrix)
    factors = gap_factors(matrix, design)
    layout = lay_out(sites, np.isfinite(factors), max_gap)
    gap_cautions = missing_cautions(matrix, np.isfinite(factors))
    track, matrix, settings, design_cautions = fit_sites(matrix, design, layout, smoothing, factors)
    table, site_table = infer(layout, track, options)
    names = [name or f"sample {k}" for k, name in enumerate(names, start=1)]
    cautions = samples_cautions(matrix, names) + track_cautions(site_table, table)
    return RegionResult(
        table=table,
        sites=site_table,
        values=matrix,
        design=design.coded.set_axis(names),
        settings=settings | options.settings(),
        warnings=reordered + warn(design_cautions + layout.warnings + gap_cautions + cautions),
    )


@documented(OPTIONS)
def estimate_track_regions(
    estimates: ArrayLike,
    sites: pd.DataFrame,
    covariance: ArrayLike,
    *,
    threshold: float = RegionOptions.threshold,
    max_gap: float = RegionOptions.max_gap,
    inflation: float = 0.0,
    level: float = RegionOptions.level,
    two_sided: bool = RegionOptions.two_sided,
    smoothing: int = RegionOptions.smoothing,
    max_sites: int = RegionOptions.max_sites,
    method: str = RegionOptions.method,
    profile: str = RegionOptions.profile,
    min_effect: float | None = None,
    correction: str = RegionOptions.correction,
    n_jobs: int = RegionOptions.n_jobs,
    random_state: RandomState = RegionOptions.random_state,
    verbose: int = RegionOptions.verbose,
) -> RegionResult:
    """Find and estimate the regions of a ready track, whose covariance is known.

    Parameters
    ----------
    estimates : array-like of shape (n_sites,)
        Unbiased, normally distributed estimates. Missing and infinite ones are left out.
    sites : DataFrame
        ``chrom`` and ``pos`` of each estimate.
    covariance : array-like or sparse array of shape (n_sites, n_sites), or (n_sites,)
        Covariance of the estimates. A vector holds the variances of independent sites.

    Returns
    -------
    result : RegionResult
        The regions in ``table``, and the track in ``sites``.

    References
    ----------
    Benjamini, Taylor and Irizarry (2016), *Selection corrected statistical inference for region
    detection with high-throughput assays*.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> sites = pd.DataFrame({"chrom": "chr1", "pos": [100, 200, 300]})
    >>> result = estimate_track_regions([0.0, 0.12, 0.0], sites, 0.05**2 * np.eye(3), threshold=0.1)
    >>> result.table[["naive", "estimate"]].round(2)
       naive  estimate
    0   0.12      0.05
    """
    options = RegionOptions(
        threshold, max_gap, inflation, level, two_sided, smoothing, max_sites, profile,
        min_effect, correction, n_jobs, as_seed(random_state), verbose, method,
    )  # fmt: skip
    effect = as_numbers("estimates", estimates, "one value a site", 1)
    cov = as_covariance(covariance, len(effect))
    layout = lay_out(sites, np.isfinite(effect) & np.isfinite(cov.diagonal()), max_gap)
    mixing = layout.smoother(smoothing) @ layout.gather
    cov = sparse.csr_array(mixing @ cov @ mixing.T)
    if not np.isfinite(cov.data).all():
        raise ValueError("'covariance' is missing or infinite between sites. Give 0 for none.")
    track = SiteEffects(mixing @ effect, np.sqrt(cov.diagonal()), cov, np.inf)
    table, site_table = infer(layout, track, options)
    warnings = warn_of_other_order(estimates=estimates, sites=sites, covariance=covariance)
    warnings += warn(layout.warnings + track_cautions(site_table, table))
    return RegionResult(table, site_table, None, None, options.settings(), warnings)
