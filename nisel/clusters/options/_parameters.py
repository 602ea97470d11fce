"""The options of a cluster analysis, each stated once. Quick to load."""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from nisel.clusters.options._methods import METHODS
from nisel.core import _options as shared
from nisel.core._checks import check_probability
from nisel.core._options import Option, option, options_of

# Unless the user gives these, a source's own values replace the defaults.
RECORDED_BY_SOURCES = ("connectivity", "cluster_threshold")
_MOST_PERMUTATIONS = 10_000_000
_LONGEST_UNITS = 60


def _check_size_cut(name: str, size: object) -> None:
    if not (isinstance(size, Real) and float(size) >= 0 and float(size).is_integer()):
        raise ValueError(
            f"'{name}' is the smallest size kept, a whole number of voxels from 0 "
            f"up; got {size!r}. For the height that forms clusters use threshold or alpha, and for "
            "a cluster-level FWE p-value use cluster_alpha."
        )


def _check_rate(name: str, rate: object) -> None:
    if not (isinstance(rate, Real) and 0 < float(rate) <= 1):
        raise ValueError(f"'{name}' is a p-value, above 0 and at most 1; got {rate!r}.")


def _check_n_perm(name: str, count: object) -> None:
    if not (isinstance(count, Integral) and 1 <= int(count) <= _MOST_PERMUTATIONS):
        raise ValueError(
            f"'{name}' must be a whole number from 1 to {_MOST_PERMUTATIONS:,}; got {count!r}."
        )


def _check_distance(name: str, distance: object) -> None:
    if not (isinstance(distance, Real) and 0 <= float(distance) < float("inf")):
        raise ValueError(f"'{name}' is a distance in mm, from 0 up; got {distance!r}.")


def _check_units(name: str, units: object) -> None:
    is_text = isinstance(units, str) and units.strip() and units.isprintable()
    if not is_text or len(str(units)) > _LONGEST_UNITS:
        raise ValueError(
            f"'{name}' must be one line of up to {_LONGEST_UNITS} characters, such as "
            f"'mm / year'; got {units!r}."
        )


@dataclass(kw_only=True, eq=False, repr=False)
class ClusterParameters:
    """The options that maps and groups share, as given. They are the estimator's parameters."""

    mask_img: Any = option(shared.MASK)
    threshold: float | None = option(
        float,
        "The height that a voxel must be strictly beyond, in the map's own units (t for subjects).",
        metavar="HEIGHT",
    )
    alpha: float | None = option(
        float,
        "The height as a voxel p-value, halved for two sides. With neither this nor `threshold`, "
        "a NIDM pack's recorded height applies, with its sides and size; otherwise it is 0.001.",
        metavar="P",
    )
    height_control: str = option(
        str,
        "What `alpha` bounds, as in nilearn: each voxel's false positive rate, the false discovery "
        "rate (a height from the data, which is not corrected for), or the family-wise error rate.",
        "fpr",
        ("fpr", "fdr", "bonferroni"),
    )
    two_sided: bool = option(bool, "Find negative clusters too. The signs never merge.", True)
    connectivity: int = option(
        int,
        "Voxels join by faces; also by edges; or also by corners. A source's own replaces the "
        "default: 18 for SPM, 26 for FEAT, 6 for AFNI and CIFTI, and what a NIDM pack records.",
        18,
        (6, 18, 26),
    )
    cluster_threshold: int = option(
        int,
        "The smallest cluster kept, in voxels or vertices.",
        0,
        check=_check_size_cut,
        metavar="VOXELS",
    )
    regions_img: Any = option(
        Path,
        "Regions chosen by any other rule, in place of a height; only 'posterior' serves them. "
        "Whole numbers above 1 are labels, a row each; otherwise the non-zero voxels are split "
        "into clusters. They must have been chosen from this same contrast: to measure another "
        "contrast in its clusters, use a follow-up.",
        flag="--regions",
    )
    mesh: Any = option(
        Path,
        "For surface data, the left and the right mesh, or that of the one hemisphere. fsaverage5 "
        "and a SurfaceImage need none.",
        many="+",
        metavar="MESH",
    )
    fwhm: Any = option(shared.FWHM)
    method: str = option(
        str,
        " ".join(f"'{name}' {method.summary}." for name, method in METHODS.items())
        + " Surfaces and `regions_img` need 'posterior', which the commands then choose.",
        "profile",
        tuple(METHODS),
    )
    level: float = option(shared.LEVEL)
    n_jobs: int = option(shared.N_JOBS)
    random_state: Any = option(shared.SEED)
    sampler: str = option(
        str,
        "How 'profile' and 'paper' are computed: by expectation propagation (ep), Gibbs sampling "
        "or exact Hamiltonian sampling. With auto, only 'paper' samples, and only small clusters.",
        "auto",
        ("auto", "ep", "gibbs", "hmc"),
    )
    correction: str = option(shared.CORRECTION)
    min_effect: float | None = option(shared.MIN_EFFECT)
    cluster_alpha: float | None = option(
        float,
        "Keep the clusters whose size is significant over the whole map (cluster-level FWE), and "
        "add p_fwe. 1 keeps them all.",
        check=_check_rate,
        metavar="P",
    )
    n_perm: int | None = option(
        int,
        "Null maps for `cluster_alpha`: by default 5000 permutations of subjects, or 1000 "
        "simulations of a lone map's noise.",
        check=_check_n_perm,
    )
    atlas_img: Any = option(
        Path,
        "A label image in the same space, on any grid; on a surface annot, label.gii or dlabel. "
        "Adds each cluster's labels, and the table of parcels.",
        flag="--atlas",
    )
    atlas_labels: Any = option(
        Path,
        "The atlas's names: a table of index and name, FSL's XML or a FreeSurfer colour table. In "
        "Python also a dict, or a list that names the labels from 1 or those present, after an "
        "optional background.",
    )
    power: float | None = option(
        float,
        "Add n_replicate: the subjects that a new study needs for this power, such as 0.8.",
        check=check_probability,
    )
    min_distance: float = option(
        float,
        "The distance in mm within which a cluster's lower peak is dropped, as in nilearn.",
        8.0,
        check=_check_distance,
        metavar="MM",
    )
    units: str | None = option(
        str,
        "The effect's units, such as 'mm / year', for headings and axes. For a lone map they are "
        "those of its effect image.",
        check=_check_units,
        metavar="TEXT",
    )
    background_img: Any = option(
        Path,
        "Anatomy for the figures. By default the MNI template if the map fits it, else the map.",
        flag="--background",
    )
    verbose: int = option(shared.VERBOSE)


OPTIONS = options_of(ClusterParameters)
MAP_OPTIONS = {
    "contrast": shared.SOURCE_CONTRAST,
    "as_recorded": Option(
        bool,
        "Analyse exactly the clusters that FEAT, SPM or a NIDM pack itself reported.",
        False,
        flag="--as-recorded",
    ),
    "df": shared.DF,
    "volume": shared.VOLUME,
    "effect_img": Option(
        Path,
        "The contrast's estimate (con, cope or beta). Adds columns in its units.",
        flag="--effect",
    ),
    "variance_img": Option(
        Path,
        "The squared standard error of `effect_img`. The two can replace the statistic map; "
        "beside one, it is only checked.",
        flag="--variance",
    ),
    "residuals_img": Option(
        Path,
        "The model's residuals, in one 4D image or several, in place of `fwhm`.",
        many="+",
        flag="--residuals",
    ),
    "acf": Option(
        float,
        "The noise's autocorrelation, as a, b and c from AFNI's 3dFWHMx -acf, in place of `fwhm`. "
        "At r mm it is a exp(-r^2 / (2 b^2)) + (1 - a) exp(-r / c).",
        many=3,
    ),
} | OPTIONS
GROUP_OPTIONS = {
    "design_matrix": replace(
        shared.DESIGN,
        help="A table with a row for each image or subject, such as participants.tsv, or FSL's "
        "design.mat.",
        flag="--design",
    ),
    "contrast": Option(
        (str, list), f"{shared.CONTRAST_HELP} Or weights, or one of FSL's, as in design.con:2."
    ),
    "follow_up": Option(
        str,
        "Other contrasts of the same design, to measure in the clusters. Each is corrected for the "
        "noise that it shares with `contrast`.",
        many="+",
        metavar="CONTRAST",
    ),
    "covariates": shared.COVARIATES,
    "subject": shared.SUBJECT,
    "variance_groups": shared.VARIANCE_GROUPS,
    "volume": shared.VOLUME,
    "zeros_are_data": Option(
        bool,
        "Take 0 as a measurement, as in tract density, and not as background. Binary images, "
        "such as lesion maps, are read so without it.",
        False,
        flag="--zeros-are-data",
    ),
} | OPTIONS

ARRAY_OPTIONS = {
    "top": Option(
        int,
        "For tables, matrices and evoked responses: report this many sites with the most extreme "
        "t, a row each, in place of a height.",
        metavar="K",
    ),
    "adjacency": Option(
        str,
        "Which of their sites touch: none, grid, edges, or the file of a matrix of sites by sites. "
        "By default edges for matrices, MNE's for evoked responses, and otherwise none.",
    ),
    "picks": Option(
        str,
        "The table's columns or MNE's channels to analyse, by name or by a pattern such as "
        "'lh_*_thickness'; or a type of channel, such as mag.",
        many="+",
    ),
    "nodes": Option(
        Path,
        "For matrices, a table with a row for each node: its name, and x, y and z in MNI space.",
        metavar="TABLE",
    ),
}


class Default:
    """Estimators pickled by releases up to 0.2.0 hold this for an option that was left open."""

    def __new__(cls, _value: int) -> Any:
        return None
