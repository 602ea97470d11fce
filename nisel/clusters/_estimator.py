"""The cluster analyses as a scikit-learn style estimator."""

import inspect
from collections.abc import Iterable, Mapping
from functools import wraps
from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.utils import estimator_html_repr
from sklearn.utils.validation import check_is_fitted

from nisel.clusters._estimate import estimate_clusters, estimate_group_clusters
from nisel.clusters.options._parameters import OPTIONS, RECORDED_BY_SOURCES, ClusterParameters
from nisel.io._html_report import HTMLReport
from nisel.io.designs._sheet import DesignLike


class ClusterEstimator(BaseEstimator):
    """Estimate the mean effect of each cluster, allowing for its selection.

    Its parameters are the options that :func:`estimate_clusters` shares with
    :func:`estimate_group_clusters`.

    Attributes
    ----------
    result_ : ClusterResult
        The whole result, which can be saved.
    table_ : pandas.DataFrame
        One row a cluster.
    labels_img_, estimate_img_, lower_img_, upper_img_ : nibabel.Nifti1Image
        The images of `result_`.
    threshold_ : float or None
        The height that formed the clusters, in the map's own units; None for given regions.

    References
    ----------
    Meir and Benjamini (2018), *Valid inference for selected regions of interest with application to
    fMRI studies*: the likelihood of 'profile'.

    Efron (2011), *Tweedie's formula and selection bias*: the idea behind 'posterior'.

    Examples
    --------
    >>> import nibabel as nib, numpy as np
    >>> z = np.random.default_rng(0).normal(size=(8, 8, 8))
    >>> z[2:4, 2:4, 2:4] += 8
    >>> estimator = ClusterEstimator(threshold=4, fwhm=0).fit(nib.Nifti1Image(z, np.eye(4)))
    >>> estimator.table_["n_voxels"].tolist()
    [8]
    """

    _left_open: frozenset[str] = frozenset()  # never set by the user, so a source's own applies

    @wraps(ClusterParameters.__init__)  # type: ignore[misc]
    def __init__(self, **parameters: Any) -> None:
        self.__dict__.update(vars(ClusterParameters(**parameters)))
        self._left_open = frozenset(RECORDED_BY_SOURCES) - parameters.keys()

    def __setattr__(self, name: str, value: object) -> None:
        self.__dict__.update({"_left_open": self._left_open - {name}, name: value})

    def __sklearn_clone__(self) -> Self:
        copy = super().__sklearn_clone__()
        copy._left_open = self._left_open
        return copy

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(vars(ClusterParameters()) | state)  # later options get their defaults
        for name in RECORDED_BY_SOURCES:
            if getattr(self, name) is None:  # as releases up to 0.2.0 stored an open option
                self.__dict__.update(
                    {"_left_open": self._left_open | {name}, name: OPTIONS[name].default}
                )

    def fit(self, imgs: Any, design_matrix: DesignLike | None = None, **inputs: Any) -> Self:
        """Find the clusters and correct their effects.

        Parameters
        ----------
        imgs : image, path, Source, list or Series of images, or fitted nilearn model
            A list, a Series, a second-level model, and anything with a `design_matrix` go to
            :func:`estimate_group_clusters`; the rest goes to :func:`estimate_clusters`. A 4D
            image may hold statistics, so for a one-sample test of its volumes put it in a list.
            A dict of "left" and "right" is one map.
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
        options |= dict.fromkeys(self._left_open)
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
    return is_second_level or (isinstance(imgs, Iterable) and not isinstance(imgs, str | Mapping))
