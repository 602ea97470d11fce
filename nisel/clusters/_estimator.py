"""The cluster analyses as a scikit-learn style estimator."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import estimator_html_repr
from sklearn.utils.validation import check_is_fitted

from nisel.clusters._estimate import estimate_clusters
from nisel.clusters._estimate_group import estimate_group_clusters
from nisel.clusters._checked_options import DEFAULT_CLUSTER_THRESHOLD, DEFAULT_CONNECTIVITY
from nisel.core._checks import RandomState
from nisel.io.designs._reader import DesignLike
from nisel.io.images._reader import ImageLike

if TYPE_CHECKING:
    from nisel.report import HTMLReport


class ClusterEstimator(BaseEstimator):
    """Estimate the mean effect of each cluster, allowing for its selection.

    Parameters
    ----------
    mask_img, threshold, alpha, height_control, two_sided, connectivity, cluster_threshold
        How clusters are formed, as in :func:`estimate_clusters`.
    fwhm, method, level, n_jobs, random_state, sampler, correction, min_effect, verbose
        How their effects are estimated, as in :func:`estimate_clusters`.

    Attributes
    ----------
    result_ : ClusterResult
        The whole result, which can be saved.
    table_ : pandas.DataFrame
        One row a cluster.
    labels_img_, estimate_img_, lower_img_, upper_img_ : nibabel.Nifti1Image
        The images of `result_`.
    threshold_ : float
        The height that formed the clusters, in the map's own units.

    Examples
    --------
    >>> import nibabel as nib, numpy as np
    >>> z = np.random.default_rng(0).normal(size=(8, 8, 8))
    >>> z[2:4, 2:4, 2:4] += 8
    >>> estimator = ClusterEstimator(threshold=4, fwhm=0).fit(nib.Nifti1Image(z, np.eye(4)))
    >>> estimator.table_["n_voxels"].tolist()
    [8]
    """

    def __init__(
        self,
        *,
        mask_img: ImageLike | None = None,
        threshold: float | None = None,
        alpha: float | None = None,
        height_control: str = "fpr",
        two_sided: bool = True,
        connectivity: int = DEFAULT_CONNECTIVITY,
        cluster_threshold: int = DEFAULT_CLUSTER_THRESHOLD,
        fwhm: ArrayLike | None = None,
        method: str = "profile",
        level: float = 0.95,
        n_jobs: int = 1,
        random_state: RandomState = 0,
        sampler: str = "auto",
        correction: str = "bh",
        min_effect: float | None = None,
        verbose: int = 0,
    ) -> None:
        self.mask_img = mask_img
        self.threshold = threshold
        self.alpha = alpha
        self.height_control = height_control
        self.two_sided = two_sided
        self.connectivity = connectivity
        self.cluster_threshold = cluster_threshold
        self.fwhm = fwhm
        self.method = method
        self.level = level
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.sampler = sampler
        self.correction = correction
        self.min_effect = min_effect
        self.verbose = verbose

    def fit(self, imgs: Any, design_matrix: DesignLike | None = None, **inputs: Any) -> Self:
        """Find the clusters and correct their effects.

        Parameters
        ----------
        imgs : image, path, Source, list or Series of images, or fitted nilearn model
            A list, a Series, a second-level model, and anything with a `design_matrix` go to
            :func:`estimate_group_clusters`; the rest goes to :func:`estimate_clusters`. A 4D
            image may hold statistics, so for a one-sample test of its volumes put it in a list.
        design_matrix : DataFrame, 2D array or path, optional
            One row a subject.
        **inputs
            That function's arguments which describe the data, such as ``contrast``, ``df``,
            ``residuals_img`` or ``variance_groups``.

        Returns
        -------
        self : ClusterEstimator
        """
        options = self.get_params(deep=False)
        is_group = design_matrix is not None or _holds_subjects(imgs)
        function: Any = estimate_group_clusters if is_group else estimate_clusters
        taken = {*options, "imgs", "stat_img", "design_matrix"}
        allowed = [name for name in inspect.signature(function).parameters if name not in taken]
        if unknown := sorted(inputs.keys() - set(allowed)):
            raise ValueError(
                f"For {'a group' if is_group else 'a map'}, fit takes {', '.join(allowed)}; got "
                f"{', '.join(unknown)}. Options such as threshold go to the constructor."
            )
        if is_group:
            inputs["design_matrix"] = design_matrix
        self.result_ = result = function(imgs, **options, **inputs)
        self.table_ = result.table
        self.labels_img_ = result.labels_img
        self.estimate_img_ = result.estimate_img
        self.lower_img_ = result.lower_img
        self.upper_img_ = result.upper_img
        self.threshold_ = result.settings["threshold"]
        return self

    def generate_report(self, *, title: str | None = None) -> HTMLReport:
        """Return the report of the fit: see :meth:`ClusterResult.generate_report`."""
        check_is_fitted(self)
        return self.result_.generate_report(title=title)

    def _repr_html_(self) -> str:
        """Show the parameters as scikit-learn does, and under them the result."""
        fitted = self.result_._repr_html_() if hasattr(self, "result_") else ""
        return estimator_html_repr(self) + fitted

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": repr(self), "text/html": self._repr_html_()}


def _holds_subjects(imgs: object) -> bool:
    is_second_level = hasattr(imgs, "second_level_input_")
    return is_second_level or (isinstance(imgs, Iterable) and not isinstance(imgs, str))
