"""Corrected cluster effects from one z or t map, a package's results, or subjects' images."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from nisel.clusters._analysis import analyse
from nisel.clusters._result import ClusterResult
from nisel.clusters.inputs._map import read_map
from nisel.clusters.inputs._subjects import read_subject_images
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.options._parameters import GROUP_OPTIONS, MAP_OPTIONS, RECORDED_BY_SOURCES
from nisel.core._options import documented, none_unless_given
from nisel.core._passes import Passes
from nisel.core._seeds import RandomState
from nisel.io.atlases._names import Names
from nisel.io.cohorts._scratch import Scratch
from nisel.io.designs._follow_ups import FollowUps
from nisel.io.designs._sheet import DesignLike
from nisel.io.images._reader import ImageLike
from nisel.io.images._stacks import ImagesLike
from nisel.io.packages._source import Source

if TYPE_CHECKING:
    from nilearn.glm.first_level import FirstLevelModel
    from nilearn.glm.second_level import SecondLevelModel


@documented(MAP_OPTIONS)
@none_unless_given(*RECORDED_BY_SOURCES)
def estimate_clusters(
    stat_img: ImageLike | Source | FirstLevelModel | SecondLevelModel | None = None,
    *,
    contrast: int | str | ArrayLike | None = None,
    mask_img: ImageLike | None = None,
    threshold: float | None = None,
    alpha: float | None = None,
    height_control: str = ClusterOptions.height_control,
    two_sided: bool = ClusterOptions.two_sided,
    connectivity: int = ClusterOptions.connectivity,
    cluster_threshold: int = ClusterOptions.cluster_threshold,
    fwhm: ArrayLike | None = None,
    df: float | None = None,
    method: str = ClusterOptions.method,
    level: float = ClusterOptions.level,
    n_jobs: int = ClusterOptions.n_jobs,
    random_state: RandomState = ClusterOptions.random_state,
    sampler: str = ClusterOptions.sampler,
    correction: str = ClusterOptions.correction,
    min_effect: float | None = None,
    volume: int | str | None = None,
    residuals_img: ImagesLike | None = None,
    acf: ArrayLike | None = None,
    effect_img: ImageLike | None = None,
    variance_img: ImageLike | None = None,
    as_recorded: bool = False,
    regions_img: ImageLike | None = None,
    cluster_alpha: float | None = None,
    n_perm: int | None = None,
    atlas_img: ImageLike | None = None,
    atlas_labels: Names | None = None,
    power: float | None = None,
    min_distance: float = ClusterOptions.min_distance,
    units: str | None = None,
    background_img: ImageLike | None = None,
    mesh: Any = None,
    verbose: int = ClusterOptions.verbose,
) -> ClusterResult:
    """Estimate the mean effect of each cluster in a map, allowing for its selection.

    Parameters
    ----------
    stat_img : path, nibabel image, Source or fitted nilearn model, optional
        An unthresholded z or t map, whose voxels that are 0 or NaN hold no data; or any source
        that :func:`read_source` reads, which fills in the options that are not given. Without it,
        the statistic is `effect_img` over the root of `variance_img`. On a surface, give a
        ``SurfaceImage``, a CIFTI file, or one hemisphere's file or a pair, with the method
        "posterior".
    contrast : int, str or array-like, optional
        The number or name of a contrast in the source. For a nilearn model, a t contrast as its
        ``compute_contrast`` takes it; the z map is analysed.

    Returns
    -------
    result : ClusterResult
        The table of clusters, in z units, with images, settings and warnings.

    Raises
    ------
    ValueError
        If an option is out of range, or an image is not what it should be.
    OSError
        If a file is missing or damaged.

    References
    ----------
    Meir and Benjamini (2018), *Valid inference for selected regions of interest with application to
    fMRI studies*: the likelihood of 'profile'.

    Efron (2011), *Tweedie's formula and selection bias*: the idea behind 'posterior'.

    Examples
    --------
    The files in ``data`` come with the source.

    >>> result = estimate_clusters("data/zmap.nii.gz", threshold=3.1, method="posterior")
    >>> result.table.loc[0, ["naive", "estimate"]].astype(float).round(1).to_dict()
    {'naive': 4.4, 'estimate': 3.6}
    """
    options = ClusterOptions(
        mask_img=mask_img, threshold=threshold, alpha=alpha, height_control=height_control,
        two_sided=two_sided, connectivity=connectivity, cluster_threshold=cluster_threshold,
        fwhm=fwhm, method=method, level=level, n_jobs=n_jobs, random_state=random_state,
        sampler=sampler, correction=correction, min_effect=min_effect, regions_img=regions_img,
        cluster_alpha=cluster_alpha, n_perm=n_perm, atlas_img=atlas_img, atlas_labels=atlas_labels,
        power=power, min_distance=min_distance, units=units, background_img=background_img,
        mesh=mesh, verbose=verbose,
    )  # fmt: skip
    reading = read_map(
        stat_img, options, contrast=contrast, df=df, volume=volume, acf=acf,
        residuals_img=residuals_img, effect_img=effect_img, variance_img=variance_img,
        as_recorded=as_recorded,
    )  # fmt: skip
    return analyse(reading, [options])[0]


@documented(GROUP_OPTIONS)
@none_unless_given(*RECORDED_BY_SOURCES)
def estimate_group_clusters(
    imgs: ImagesLike | SecondLevelModel,
    design_matrix: DesignLike | None = None,
    contrast: str | ArrayLike | None = None,
    *,
    follow_up: FollowUps | None = None,
    covariates: Sequence[str] | None = None,
    subject: str | None = None,
    variance_groups: str | None = None,
    first_level_contrast: str | ArrayLike | None = None,
    volume: int | str | None = None,
    zeros_are_data: bool = False,
    mask_img: ImageLike | None = None,
    threshold: float | None = None,
    alpha: float | None = None,
    height_control: str = ClusterOptions.height_control,
    two_sided: bool = ClusterOptions.two_sided,
    connectivity: int = ClusterOptions.connectivity,
    cluster_threshold: int = ClusterOptions.cluster_threshold,
    fwhm: ArrayLike | None = None,
    method: str = ClusterOptions.method,
    level: float = ClusterOptions.level,
    n_jobs: int = ClusterOptions.n_jobs,
    random_state: RandomState = ClusterOptions.random_state,
    sampler: str = ClusterOptions.sampler,
    correction: str = ClusterOptions.correction,
    min_effect: float | None = None,
    regions_img: ImageLike | None = None,
    cluster_alpha: float | None = None,
    n_perm: int | None = None,
    atlas_img: ImageLike | None = None,
    atlas_labels: Names | None = None,
    power: float | None = None,
    min_distance: float = ClusterOptions.min_distance,
    units: str | None = None,
    background_img: ImageLike | None = None,
    mesh: Any = None,
    verbose: int = ClusterOptions.verbose,
) -> ClusterResult:
    """Estimate the mean effect of each cluster in a group analysis, allowing for its selection.

    Parameters
    ----------
    imgs : list or Series of images, 4D image, or nilearn SecondLevelModel
        The subjects' contrast images, one or several each; an image may be a path or a pattern. A
        voxel is analysed if it is finite and not 0 in all of them, and varies; in binary images
        0 is data. A fitted model brings its own images, mask, smoothing and design. On a surface,
        the hemispheres' files are paired by name, or given as pairs.
    design_matrix : DataFrame, 2D array or path, optional
        A row for each image or subject, or FSL's ``design.mat``; by default a one-sample test. Rows
        are matched by whatever names the images, and otherwise by order. A subject's several images
        are reduced to what the contrast needs.
    contrast : str or array-like, optional
        A column, an expression of columns or levels such as ``"patient - control"``, an interaction
        such as ``"group:age"``, ``"mean"``, or one weight for each coded column. It may be left out
        if the design has one column besides the `covariates`.
    first_level_contrast : str or array-like, optional
        As in nilearn, for a model that was fitted to first-level models or to a table of maps.

    Returns
    -------
    result : ClusterResult
        The table of clusters, in the contrast's units and with Cohen's d or r where defined.

    Raises
    ------
    ValueError
        If there are too few subjects, the design does not match the images, the contrast or a
        follow-up cannot be estimated, or an option is out of range.
    OSError
        If a file is missing or damaged.

    References
    ----------
    Meir and Benjamini (2018), *Valid inference for selected regions of interest with application to
    fMRI studies*: the likelihood of 'profile'.

    Efron (2011), *Tweedie's formula and selection bias*: the idea behind 'posterior'.

    Examples
    --------
    >>> import nibabel as nib, numpy as np
    >>> values = np.random.default_rng(0).normal(size=(8, 8, 8, 20))
    >>> values[2:4, 2:4, 2:4] += 3
    >>> result = estimate_group_clusters(nib.Nifti1Image(values, np.eye(4)), threshold=6)
    >>> result.table["n_voxels"].tolist()
    [8]
    """
    options = ClusterOptions(
        mask_img=mask_img, threshold=threshold, alpha=alpha, height_control=height_control,
        two_sided=two_sided, connectivity=connectivity, cluster_threshold=cluster_threshold,
        fwhm=fwhm, method=method, level=level, n_jobs=n_jobs, random_state=random_state,
        sampler=sampler, correction=correction, min_effect=min_effect, regions_img=regions_img,
        cluster_alpha=cluster_alpha, n_perm=n_perm, atlas_img=atlas_img, atlas_labels=atlas_labels,
        power=power, min_distance=min_distance, units=units, background_img=background_img,
        mesh=mesh, verbose=verbose,
    )  # fmt: skip
    with Scratch(Passes(options.n_jobs, options.verbose)) as scratch:
        reading = read_subject_images(
            imgs, options, scratch, design_matrix=design_matrix, contrast=contrast,
            covariates=covariates, subject=subject, variance_groups=variance_groups, volume=volume,
            first_level_contrast=first_level_contrast, zeros_are_data=zeros_are_data,
            follow_up=follow_up,
        )  # fmt: skip
        return analyse(reading, [options])[0]
