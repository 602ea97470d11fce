"""The columns of the cluster table, in order."""

from collections.abc import Iterable
from dataclasses import replace

from nisel.clusters.methods._protocol import load_method
from nisel.clusters.options._methods import METHODS
from nisel.io._table_writer import Column, inference_columns

# Stands for the units of the estimates, which depend on the input.
_EFFECT = "effect"
_EFFECT_MAP = "those of the effect map"
_FCR_LIMIT = (
    "limit to report if only the rows significant by p_adjusted are reported; missing for the "
    "other rows. The posterior method does not need it."
)

COLUMNS = {
    "cluster_id": Column("int64", "The cluster's value in the label image."),
    "n_voxels": Column("int64", "Size of the cluster.", "voxels"),
    "volume_mm3": Column("float64", "Volume of the cluster.", "mm^3"),
    "x": Column("float64", "World x coordinate of the peak voxel.", "mm"),
    "y": Column("float64", "World y coordinate of the peak voxel.", "mm"),
    "z": Column("float64", "World z coordinate of the peak voxel.", "mm"),
    "peak_stat": Column(
        "float64",
        "The map's value at the peak, in its own units (z or t). If several voxels tie, the peak "
        "is the one nearest their centre.",
    ),
    "naive": Column("float64", "Mean over the cluster, not corrected for selection.", _EFFECT),
    "estimate": Column(
        "float64", "Mean effect over the cluster, corrected for selection.", _EFFECT
    ),
    **inference_columns(_EFFECT),
    "fcr_lower": Column("float64", f"Lower {_FCR_LIMIT}", _EFFECT),
    "fcr_upper": Column("float64", f"Upper {_FCR_LIMIT}", _EFFECT),
    "active_share": Column(
        "float64",
        "Lower confidence bound on the share of the cluster's voxels that have an effect, valid "
        "for all clusters at once (all-resolutions inference, from Simes' test). In a two-sided "
        "analysis an effect of either sign counts; a one-sided one gives the bound of nilearn's "
        "cluster_level_inference.",
    ),
    "mle": Column(
        "float64",
        "Cluster mean of the voxelwise conditional maximum likelihood estimate. Only the methods "
        "profile and paper give it.",
        _EFFECT,
    ),
    "mc_error": Column(
        "float64", "Largest Monte Carlo standard error of the estimate and limits.", _EFFECT
    ),
    "ess": Column("float64", "Effective number of draws; missing if nothing was sampled."),
    "sampler": Column("str", "How the conditional distribution was computed."),
    "note": Column("str", "Cautions about this row, if any, separated by semicolons."),
}
# On a surface these follow n_voxels, which then counts vertices.
_OF_SURFACES = {
    "structure": Column("str", "The hemisphere or CIFTI structure that holds the peak."),
    "peak_vertex": Column("Int64", "Index of the peak's vertex in its mesh, from 0."),
    "area_mm2": Column("float64", "Area of the cluster on the mesh.", "mm^2"),
}
# An array has no millimetres, so these take the place of the volume and the coordinates.
_OF_ARRAYS = {
    "peak_site": Column("str", "The name of the site with the highest t."),
    "peak_index": Column("int64", "That site's index in one subject's flattened array, from 0."),
    "extent": Column("str", "The cluster's sites, nodes or sensors, or its span along each axis."),
    "node_1": Column("str", "One node of the peak's edge."),
    "node_2": Column("str", "The other node of the peak's edge."),
    "n_nodes": Column("int64", "Number of nodes that the cluster's edges join."),
    "sensors": Column("str", "The sensors that are in the cluster at any time."),
    "time_start": Column("float64", "The cluster's first time.", "s"),
    "time_end": Column("float64", "The cluster's last time.", "s"),
}
_IN_MM = ("volume_mm3", "x", "y", "z")
# These follow the others: four with an effect map, three for subjects' images, and those asked for.
_FURTHER_COLUMNS = {
    "effect_naive": Column("float64", "Mean of the effect map, not corrected.", _EFFECT_MAP),
    "effect_estimate": Column("float64", "Mean of the effect map, corrected.", _EFFECT_MAP),
    "effect_ci_lower": Column("float64", "Lower limit of effect_estimate.", _EFFECT_MAP),
    "effect_ci_upper": Column("float64", "Upper limit of effect_estimate.", _EFFECT_MAP),
    "cohens_d": Column("float64", "The estimate divided by the residual SD; missing if undefined."),
    "cohens_d_lower": Column("float64", "Lower confidence limit of Cohen's d."),
    "cohens_d_upper": Column("float64", "Upper confidence limit of Cohen's d."),
    "p_fwe": Column(
        "float64", "Family-wise error p-value of the cluster's size, from cluster_alpha."
    ),
    "peak_label": Column("str", "The atlas's region at the peak."),
    "labels": Column("str", "The atlas's regions in the cluster, with their shares of it."),
    "n_replicate": Column(
        "float64", "Subjects that a new study needs for the given power; missing if none would do."
    ),
    "r_naive": Column(
        "float64", "Partial correlation of the mean with the covariate, uncorrected."
    ),
    "r": Column("float64", "That correlation, corrected for selection by the posterior's model."),
    "r_lower": Column("float64", "Lower confidence limit of r."),
    "r_upper": Column("float64", "Upper confidence limit of r."),
}
# Only the further tables have these.
_OF_FURTHER_TABLES = {
    "label": Column("str", "The atlas's region."),
    "contrast": Column("str", "The follow-up contrast, as it was given."),
    "n_subjects": Column("int64", "Subjects in the follow-up's model."),
    "noise_slope": Column(
        "float64", "Slope of the follow-up's noise on the selecting contrast's; 0 if independent."
    ),
}


def shared_columns(of_place: Iterable[str]) -> dict[str, Column]:
    """The columns of every method, with those further ones that the data's geometry gives."""
    first = {name: COLUMNS[name] for name in ("cluster_id", "n_voxels")}
    columns = first | {name: (_OF_SURFACES | _OF_ARRAYS)[name] for name in of_place} | COLUMNS
    if "peak_site" in columns:
        return {name: column for name, column in columns.items() if name not in _IN_MM}
    return columns


def describe_columns(
    names: Iterable[str], kind: str, units: str | None = None
) -> dict[str, Column]:
    """Describe those of a table's columns that are nisel's.

    The estimates' `kind` is "z" or "contrast". `units` are the user's, of the effect itself.
    """
    return _described(COLUMNS | _OF_SURFACES | _FURTHER_COLUMNS, list(names), kind, units)


def describe_further_columns(
    names: Iterable[str], row: str, kind: str, units: str | None
) -> dict[str, Column]:
    """Likewise for a table that has a `row` for each "peak", "parcel" or "cluster"."""
    known = COLUMNS | _OF_SURFACES | _FURTHER_COLUMNS | _OF_FURTHER_TABLES
    columns = _described(known, list(names), kind, units)
    return {
        name: replace(column, description=column.description.replace("cluster", row))
        for name, column in columns.items()
    } | {"cluster_id": COLUMNS["cluster_id"]}


def _described(
    known: dict[str, Column], names: list[str], kind: str, units: str | None
) -> dict[str, Column]:
    if "area_mm2" in names:
        known["n_voxels"] = Column("int64", "Size of the cluster, in vertices or voxels.")
    if "peak_site" in names:
        known |= _OF_ARRAYS | {
            "cluster_id": Column("int64", "The row's value in the labels."),
            "n_voxels": Column("int64", "Size of the cluster, in sites."),
            "active_share": Column("float64", "Lower bound on the share of active sites."),
            "p_fwe": Column(
                "float64",
                "Chance that pure noise gives so large a cluster anywhere; where rows are single "
                "sites, so high a t.",
            ),
        }
    # A method is loaded only if a column may be its own, since the others are slow to load.
    for method in sorted(METHODS, key=lambda name: name != "posterior"):
        if not known.keys() >= set(names):
            known |= load_method(method).COLUMNS
    columns = {name: known[name] for name in names if name in known}
    stated = {_EFFECT: kind if kind == "z" else units or kind, _EFFECT_MAP: units or _EFFECT_MAP}
    return {
        name: replace(column, units=stated[column.units]) if column.units in stated else column
        for name, column in columns.items()
    }
