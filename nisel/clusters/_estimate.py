"""Corrected cluster effects from one z or t map, or from a package's results."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from nisel.clusters._analysis import analyse
from nisel.clusters._map_study import study_map
from nisel.clusters._checked_options import DEFAULT_CLUSTER_THRESHOLD, DEFAULT_CONNECTIVITY, ClusterOptions
from nisel.clusters._result import ClusterResult
from nisel.core._checks import RandomState
from nisel.io.images._reader import ImageLike
from nisel.io.packages._source import Source
from nisel.io.images._stacks import ImagesLike

if TYPE_CHECKING:
    from nilearn.glm.first_level import FirstLevelModel
    from nilearn.glm.second_level import SecondLevelModel


def estimate_clusters(
    stat_img: ImageLike | Source | FirstLevelModel | SecondLevelModel | None = None,
    *,
    contrast: int | str | ArrayLike | None = None,
    mask_img: ImageLike | None = None,
    threshold: float | None = None,
    alpha: float | None = None,
    height_control: str = "fpr",
    two_sided: bool = True,
    connectivity: int = DEFAULT_CONNECTIVITY,
    cluster_threshold: int = DEFAULT_CLUSTER_THRESHOLD,
    fwhm: ArrayLike | None = None,
    df: float | None = None,
    method: str = "profile",
    level: float = 0.95,
    n_jobs: int = 1,
    random_state: RandomState = 0,
    sampler: str = "auto",
    correction: str = "bh",
    min_effect: float | None = None,
    volume: int | str | None = None,
    residuals_img: ImagesLike | None = None,
    acf: ArrayLike | None = None,
    effect_img: ImageLike | None = None,
    variance_img: ImageLike | None = None,
    verbose: int = 0,
) -> ClusterResult:
    """Estimate the mean effect of each cluster in a map, allowing for its selection.

    Parameters
    ----------
    stat_img : path, nibabel image, Source or fitted nilearn model, optional
        An unthresholded z or t map, whose voxels that are 0 or NaN hold no data; or any source
        that :func:`read_source` reads, which fills in the options that are not given. Without it,
        the statistic is `effect_img` over the root of `variance_img`.
    contrast : int, str or array-like, optional
        The number or name of a contrast in the source. For a nilearn model, a t contrast as its
        ``compute_contrast`` takes it; the z map is analysed.
    mask_img : path or nibabel image, optional
        Only voxels that are non-zero here, and have data, are analysed. On the map's grid.
    threshold : float, optional
        Height, in the map's own units, that a voxel must be strictly beyond.
    alpha : float, optional
        The threshold as a voxel p-value, halved when `two_sided`. With neither this nor
        `threshold`, a NIDM pack's recorded height applies, with its sides and size; otherwise
        it is 0.001.
    height_control : {"fpr", "fdr", "bonferroni"}, default="fpr"
        What `alpha` bounds, as in nilearn: each voxel's false positive rate, the false discovery
        rate over the mask, or the family-wise error rate. "fdr" takes the height from the data,
        which the correction does not allow for, and warns.
    two_sided : bool, default=True
        Find negative clusters too. The two signs never merge.
    connectivity : {6, 18, 26}, default=18
        Voxels join by faces; by faces and edges; or by faces, edges and corners. Unless it is
        given, a source's own applies: 18 for SPM, 26 for FSL and 6 for AFNI.
    cluster_threshold : int, default=0
        The smallest cluster kept, in voxels.
    fwhm : float or three floats, optional
        Smoothness of the noise in mm, along the image's stored axes: the correlation at
        distance d is ``exp(-2 ln 2 d**2 / fwhm**2)``. 0 means independent voxels. Give at most
        one of `fwhm`, `acf` and `residuals_img`; with none, it comes from the source, or else is
        estimated from the map.
    df : float, optional
        Degrees of freedom of a t map, which is converted to z; ``inf`` declares a z map. By
        default the header decides, and a map whose header says nothing is taken as z.
    method : {"profile", "extent"}, default="profile"
        "profile", the conditional profile likelihood of Meir and Benjamini (2018), conditions on
        each cluster's outline. "extent", nisel's own, keeps the evidence in a cluster's size.
    level : float, default=0.95
        Confidence level of the intervals.
    n_jobs : int, default=1
        Number of workers; -1 uses every CPU. The result does not depend on it.
    random_state : int, Generator, RandomState or None, default=0
        The seed. The one used is recorded in the result's settings.
    sampler : {"auto", "ep", "gibbs", "hmc"}, default="auto"
        How the distribution given selection is computed: by expectation propagation, Gibbs
        sampling or exact Hamiltonian sampling.
    correction : {"bh", "holm", "bonferroni"}, default="bh"
        How ``p_adjusted`` allows for the number of clusters.
    min_effect : float, optional
        The smallest effect of interest, in z units. ``p_min_effect`` tests whether the effect
        exceeds it in the cluster's direction.
    volume : int or str, optional
        Index (from 0) or label of the volume to use, if the image has several.
    residuals_img : 4D image or list of images, optional
        Residuals of the model behind the map, which give the noise's local covariance.
    acf : three floats, optional
        The noise's autocorrelation as AFNI's ``a``, ``b`` and ``c``, the last two in mm.
    effect_img : path or nibabel image, optional
        The contrast's estimate (con, cope or beta). It adds ``effect_`` columns in its units.
    variance_img : path or nibabel image, optional
        The squared standard error of `effect_img`. With `stat_img`, it is only checked.
    verbose : int, default=0
        Above 0, show a progress bar on standard error.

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

    Examples
    --------
    >>> import nibabel as nib, numpy as np
    >>> z = np.random.default_rng(0).normal(size=(8, 8, 8))
    >>> z[2:4, 2:4, 2:4] += 8
    >>> result = estimate_clusters(nib.Nifti1Image(z, np.eye(4)), threshold=4, fwhm=0)
    >>> result.table["n_voxels"].tolist()
    [8]
    """
    options = ClusterOptions.from_arguments(locals())
    study = study_map(
        stat_img,
        options,
        contrast=contrast,
        mask_img=mask_img,
        df=df,
        volume=volume,
        fwhm=fwhm,
        acf=acf,
        residuals_img=residuals_img,
        effect_img=effect_img,
        variance_img=variance_img,
    )
    return analyse(study, options)
