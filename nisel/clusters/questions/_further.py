"""Ask the posterior's model what the main table does not say, whichever method made that."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from nisel.clusters.inputs._reading import Reading
from nisel.clusters.methods._effect_units import EFFECT_FIGURES
from nisel.clusters.methods._inference import Problem
from nisel.clusters.questions._anatomy import names_at
from nisel.clusters.questions._columns import shared_columns
from nisel.clusters.questions._correlation import Scatter, correlation_columns, scatter_of
from nisel.clusters.questions._effect_sizes import cohens_d_columns, effect_map_columns
from nisel.clusters.questions._follow_ups import follow_up_points, follow_up_table
from nisel.clusters.questions._parts import Parts, find_parcels, find_peaks
from nisel.clusters.selection._regions import Selection
from nisel.core._floats import Floats
from nisel.core._pieces import pieces

_FIGURES = ["naive", "estimate", "ci_lower", "ci_upper"]
_MEANS_AT_ONCE = 2**22
_SIZES = ["n_voxels", "volume_mm3", "area_mm2", "extent", "n_nodes"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Further:
    """Each answer is None where its question does not arise."""

    correlations: pd.DataFrame | None = None  # further columns of the main table
    peaks: pd.DataFrame | None = None
    parcels: pd.DataFrame | None = None
    follow_up: pd.DataFrame | None = None
    subject_means: pd.DataFrame | None = None
    site_effects: Floats | None = None  # (n_sites,), and 0 outside the regions
    scatter: Scatter | None = None
    follow_up_points: dict[str, Floats] | None = None


def ask_further(reading: Reading, selection: Selection, problem: Problem) -> Further:
    further = Further(
        peaks=_peak_table(reading, selection, problem),
        parcels=_parcel_table(reading, selection, problem),
        site_effects=_site_effects(selection, problem),
    )
    if (group := reading.group) is None:
        return further
    means = group.image_means([region.sites for region in selection.regions])
    images = pd.Index([name or str(k) for k, name in enumerate(group.names, 1)], name="image")
    clusters = pd.Index(selection.ids, dtype=np.int64, name="cluster_id")
    further = replace(further, subject_means=pd.DataFrame(means.T, images, clusters))
    if group.design.slope is not None:
        slopes, level = _posterior_figures(problem), problem.options.level
        further = replace(
            further,
            correlations=correlation_columns(group.design, means, slopes, level),
            scatter=scatter_of(group.design, means, slopes),
        )
    if group.follow_ups:
        further = replace(
            further,
            follow_up=follow_up_table(problem, group, selection.ids, means),
            follow_up_points=follow_up_points(group, means),
        )
    return further


def _peak_table(reading: Reading, selection: Selection, problem: Problem) -> pd.DataFrame:
    peaks = find_peaks(problem.study, reading.places, selection, problem.options.min_distance)
    table = _measure(reading, problem, peaks).drop(columns=_SIZES, errors="ignore")
    if (atlas := reading.companions.atlas) is not None:
        labels = atlas.labels[reading.places.mask]
        table["peak_label"] = names_at(peaks.regions, labels, atlas.names)
    return table


def _parcel_table(reading: Reading, selection: Selection, problem: Problem) -> pd.DataFrame | None:
    if (atlas := reading.companions.atlas) is None:
        return None
    labels = atlas.labels[reading.places.mask]
    parcels = find_parcels(selection, labels)
    table = _measure(reading, problem, parcels)
    table.insert(1, "label", names_at(parcels.regions, labels, atlas.names))
    return table


def _measure(reading: Reading, of_regions: Problem, parts: Parts) -> pd.DataFrame:
    """Give each part its place and its corrected effect, in the main table's columns."""
    fitted = of_regions.fitted.of_other_regions(parts.regions)
    problem, places = replace(of_regions, regions=parts.regions, fitted=fitted), reading.places
    members = [region.sites for region in parts.regions]
    table = figures = _posterior_figures(problem)
    if members:
        peaks = Selection(parts.regions, parts.ids, problem.rule).peaks(problem.study)
        table = figures.assign(
            cluster_id=parts.ids,
            peak_stat=problem.study.stat[peaks],
            **places.describe(members, peaks),
        )
    columns = shared_columns(places.grid.PLACE_COLUMNS)
    names = list(columns)[: list(columns).index(_FIGURES[-1]) + 1]
    table = table.reindex(columns=names).astype({name: columns[name].dtype for name in names})
    further = [effect_map_columns(problem, figures), cohens_d_columns(problem, figures)]
    if (group := reading.group) is not None and group.design.slope is not None:
        # Thousands of peaks by thousands of subjects would not fit in memory.
        batches = pieces(len(members), _MEANS_AT_ONCE // len(group.names)) or [slice(0)]
        correlate = partial(correlation_columns, group.design, level=problem.options.level)
        further.append(
            pd.concat(correlate(group.image_means(members[k]), figures.iloc[k]) for k in batches)
        )
    return pd.concat([table, *further], axis=1)


def _posterior_figures(problem: Problem) -> pd.DataFrame:
    """Each region's naive and posterior mean, with its limits; and those of a t map's effect."""
    if not problem.regions:
        return pd.DataFrame(columns=_FIGURES, dtype=np.float64)
    posterior, level = problem.fitted.of_regions.posterior, problem.options.level
    figures = posterior.naive, posterior.mean, *posterior.interval(level)
    columns = dict(zip(_FIGURES, figures, strict=True))
    if (effects := problem.fitted.effect_of_regions) is not None:
        in_effect_units = effects.posterior.mean, *effects.posterior.interval(level)
        columns |= zip(EFFECT_FIGURES, in_effect_units, strict=True)
    return pd.DataFrame(columns)


def _site_effects(selection: Selection, problem: Problem) -> Floats:
    effects = np.zeros(problem.study.space.n_sites)
    if len(sites := np.flatnonzero(selection.rows(problem.study))):
        effects[sites] = problem.fitted.of_sites(sites).mean
    return effects
