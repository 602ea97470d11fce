"""Corrected effects from subjects' arrays: tables of measures, connectomes, sensors by time."""

from collections.abc import Sequence
from inspect import signature
from typing import Any, cast

from numpy.typing import ArrayLike

from nisel.clusters._analysis import analyse
from nisel.clusters._array_result import ArrayResult
from nisel.clusters._estimate import estimate_group_clusters
from nisel.clusters._result import ClusterResult
from nisel.clusters.inputs._arrays import fit_arrays, order_cautions
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.options._parameters import ARRAY_OPTIONS, GROUP_OPTIONS
from nisel.core._options import documented
from nisel.core._passes import Passes
from nisel.core._seeds import RandomState
from nisel.io.arrays._reader import is_array_source, read_arrays
from nisel.io.cohorts._scratch import Scratch
from nisel.io.designs._follow_ups import FollowUps
from nisel.io.designs._sheet import DesignLike


@documented(GROUP_OPTIONS | ARRAY_OPTIONS)
def estimate_array_clusters(
    values: Any,
    design_matrix: DesignLike | None = None,
    contrast: str | ArrayLike | None = None,
    *,
    adjacency: Any = None,
    top: int | None = None,
    picks: Sequence[str] | None = None,
    nodes: Any = None,
    follow_up: FollowUps | None = None,
    covariates: Sequence[str] | None = None,
    subject: str | None = None,
    variance_groups: str | None = None,
    volume: int | str | None = None,
    mask_img: Any = None,
    threshold: float | None = None,
    alpha: float | None = None,
    height_control: str = ClusterOptions.height_control,
    two_sided: bool = ClusterOptions.two_sided,
    connectivity: int = ClusterOptions.connectivity,
    cluster_threshold: int = ClusterOptions.cluster_threshold,
    method: str = "posterior",
    level: float = ClusterOptions.level,
    n_jobs: int = ClusterOptions.n_jobs,
    random_state: RandomState = ClusterOptions.random_state,
    correction: str = ClusterOptions.correction,
    min_effect: float | None = None,
    regions_img: Any = None,
    cluster_alpha: float | None = None,
    n_perm: int | None = None,
    power: float | None = None,
    units: str | None = None,
    verbose: int = ClusterOptions.verbose,
) -> ArrayResult:
    """Estimate the effects of selected parcels, edges or clusters in any array of subjects.

    Parameters
    ----------
    values : array, DataFrame, path, or a list of arrays, paths or MNE ``Evoked``
        Subjects first, and then any shape; or a table with a column for each measure. Files may
        be such tables, a matrix for each subject, ``.npy``, parcellated CIFTI, or ``-ave.fif``. A
        site is analysed if it is finite in all subjects, and varies; 0 is data.
    design_matrix : DataFrame, 2D array or path, optional
        As in :func:`estimate_group_clusters`. Rows are matched by the table's subjects or the
        files' names, and otherwise by order.
    contrast : str or array-like, optional
        As in :func:`estimate_group_clusters`.
    adjacency : {"none", "grid", "edges"}, sparse matrix or path, optional
        Which sites touch: none; a grid's neighbours; edges that share a node, for subjects x nodes
        x nodes; or those that a matrix over the flattened sites marks. By default none do, except
        in files of matrices, which are edges, and in evoked responses, which get MNE's adjacency.
        Sites may differ in units only if none touch.
    volume : int or str, optional
        The map of a pscalar, or the condition of an evoked file, by its label or its index.
    mask_img, regions_img : array or ``.npy`` path, optional
        As for images, but in one subject's shape.
    connectivity : {6, 18, 26}, default=18
        On a grid, a step to a neighbour moves along one axis, up to two, or any number.
    method : {"posterior"}, default="posterior"
        The other methods need voxels.

    Returns
    -------
    result : ArrayResult
        The table, in the contrast's units, and the ``labels`` in one subject's shape.

    Raises
    ------
    ValueError
        If the subjects' sites differ, the adjacency or the design does not fit them, or an option
        is out of range.
    OSError
        If a file is missing or damaged.

    References
    ----------
    Efron (2011), *Tweedie's formula and selection bias*: the idea behind 'posterior'.

    Examples
    --------
    >>> import numpy as np
    >>> values = np.random.default_rng(0).normal(size=(30, 100))
    >>> values[:, 7] += 2
    >>> estimate_array_clusters(values, top=1).table["peak_index"].tolist()
    [7]
    """
    if method != "posterior":
        raise ValueError(f"Arrays take only the method 'posterior'; got {method!r}. Leave it out.")
    options = ClusterOptions(
        top=top, mask_img=mask_img, threshold=threshold, alpha=alpha, height_control=height_control,
        two_sided=two_sided, connectivity=connectivity, cluster_threshold=cluster_threshold,
        method=method, level=level, n_jobs=n_jobs, random_state=random_state, correction=correction,
        min_effect=min_effect, regions_img=regions_img, cluster_alpha=cluster_alpha, n_perm=n_perm,
        power=power, min_distance=0, units=units, verbose=verbose,
    )  # fmt: skip
    with Scratch(Passes(options.n_jobs, options.verbose)) as scratch:
        stack = read_arrays(
            values, scratch, adjacency=adjacency, connectivity=options.connectivity, picks=picks,
            nodes=nodes, volume=volume,
        )  # fmt: skip
        reading = fit_arrays(
            stack, options, design_matrix, contrast=contrast, follow_up=follow_up,
            covariates=covariates, subject=subject, variance_groups=variance_groups,
        )  # fmt: skip
        reading.provenance.assumptions.extend(order_cautions(values, stack, design_matrix))
        return cast(ArrayResult, analyse(reading, [options])[0])


def estimate_from_subjects(source: Any, **options: Any) -> ClusterResult:
    """Analyse subjects' files as ``nisel group`` does: as images or as arrays, by their endings.

    Parameters
    ----------
    source : path or list of paths
        What :func:`estimate_group_clusters` or :func:`estimate_array_clusters` takes.
    **options
        Those of that function.

    Returns
    -------
    result : ClusterResult
        For arrays, an `ArrayResult`.

    References
    ----------
    Efron (2011), *Tweedie's formula and selection bias*: the idea behind 'posterior'.

    Examples
    --------
    >>> len(estimate_from_subjects("data/connectomes/*_relmat.tsv", top=3).table)
    3
    """
    is_array = is_array_source(source)
    estimate: Any = estimate_array_clusters if is_array else estimate_group_clusters
    if is_array:
        options.pop("zeros_are_data", None)  # they always are
    for name in options.keys() - signature(estimate).parameters.keys():
        given = "tables, matrices or evoked responses" if is_array else "images"
        raise ValueError(f"The option {name!r} does not apply to {given}. Leave it out.")
    return cast(ClusterResult, estimate(source, **options))
