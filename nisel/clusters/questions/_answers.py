"""What an analysis found, as reports read it. `ClusterResult` adds the ways to show and save it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import nibabel as nib
import pandas as pd
from numpy.typing import NDArray

from nisel.clusters.questions._correlation import Scatter
from nisel.io._results import Result
from nisel.io.arrays._layout import Layout
from nisel.io.surfaces._writer import SurfaceMaps


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClusterAnswers(Result):
    table: pd.DataFrame
    labels_img: nib.Nifti1Image
    estimate_img: nib.Nifti1Image
    lower_img: nib.Nifti1Image
    upper_img: nib.Nifti1Image
    mle_img: nib.Nifti1Image | None
    settings: dict[str, Any]
    warnings: list[str]
    # Results pickled by older releases lack these, and so take the defaults.
    peaks: pd.DataFrame | None = None
    parcels: pd.DataFrame | None = None
    follow_up: pd.DataFrame | None = None
    subject_means: pd.DataFrame | None = None
    # The figures' background: the map, NaN outside the mask. Without it they show the whole grid.
    _stat_img: nib.Nifti1Image | None = None
    _background_img: nib.Nifti1Image | None = None
    _method_imgs: dict[str, nib.Nifti1Image] | None = None  # those without a field of their own
    _surface: SurfaceMaps | None = None
    _site_effects: NDArray | None = None  # each site's corrected effect, laid out as the labels are
    _scatter: Scatter | None = None
    _follow_up_points: dict[str, NDArray] | None = None  # each (n_clusters, n_subjects)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArrayAnswers(ClusterAnswers):
    """Its images are arrays of one subject's shape."""

    _layout: Layout
    _observed: NDArray  # each of the layout's sites' uncorrected effect; NaN if it was left out


def all_warnings(results: Iterable[ClusterAnswers]) -> list[str]:
    """List the warnings of several methods' results, each once."""
    return list(dict.fromkeys(text for result in results for text in result.warnings))
