"""The steps that follow reading, in their one order: select, infer, answer, assemble."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nisel.clusters._array_result import ArrayResult
from nisel.clusters._result import ClusterResult
from nisel.clusters.inputs._infinite import with_infinite_beyond
from nisel.clusters.inputs._reading import Reading
from nisel.clusters.methods._fitted_maps import FittedMaps
from nisel.clusters.methods._inference import Inference, Problem
from nisel.clusters.methods._protocol import load_method
from nisel.clusters.options._checked import ClusterOptions
from nisel.clusters.options._methods import METHODS
from nisel.clusters.questions._further import Further, ask_further
from nisel.clusters.questions._replication import UNKNOWN_SUBJECTS
from nisel.clusters.questions._table import answer, flag_extremes
from nisel.clusters.selection._regions import Selection, keep_significant_sizes, select
from nisel.clusters.selection._rule import choose_rule
from nisel.core._parallel import one_thread
from nisel.core._warnings import warn
from nisel.io.arrays._layout import Layout
from nisel.io.images._label_origin import mark_labels
from nisel.io.surfaces._writer import maps_to_write

_UNITS_UNUSED = (
    "A lone map's effects are in z units, so 'units' was not used. Give the effect image too."
)


def analyse(reading: Reading, runs: Sequence[ClusterOptions]) -> list[ClusterResult]:
    """Give a result for each of the `runs`, which differ only in their method."""
    rule = choose_rule(reading, runs[0])
    study = with_infinite_beyond(reading.study, rule.height.z)
    selection = select(study, rule, reading.places.mask)
    if selection.regions and study.noise is None:
        raise ValueError(reading.provenance.why_no_noise)
    if runs[0].cluster_alpha is not None:
        selection = keep_significant_sizes(study, selection, runs[0])
    fitted = FittedMaps(study, selection.regions)
    problems = [Problem(study, selection.regions, selection.rule, fitted, run) for run in runs]
    with one_thread():
        return [_solve(reading, selection, problem) for problem in problems]


def _solve(reading: Reading, selection: Selection, problem: Problem) -> ClusterResult:
    options, flags = problem.options, flag_extremes(reading, problem)
    cautions = selection.rule.cautions + options.cautions() + reading.provenance.warnings
    cautions += reading.companions.cautions
    cautions += [flag.warning for flag in flags] + selection.cautions
    if options.power is not None and problem.study.subjects is None:
        cautions.append(UNKNOWN_SUBJECTS)
    cautions = warn(cautions + _unused_options(reading, options))
    inference = _infer(problem) if selection.regions else None
    cautions += warn(inference.cautions) if inference else []
    table, for_all_rows = answer(reading, selection, problem, inference, flags)
    no_maps = dict.fromkeys(METHODS[options.method].images, np.zeros(problem.study.space.n_sites))
    maps = inference.images if inference else no_maps
    further = Further()
    if METHODS[options.method].uses_prior:
        further = ask_further(reading, selection, problem)
    if further.correlations is not None:
        table = table.join(further.correlations)
    return _assemble(reading, selection, options, table, further, maps, cautions + for_all_rows)


def _unused_options(reading: Reading, options: ClusterOptions) -> list[str]:
    if reading.group is None:
        return [_UNITS_UNUSED] if options.units and reading.study.effect is None else []
    if reading.group.follow_ups and not METHODS[options.method].uses_prior:
        return [f"The method {options.method!r} gives no follow-ups. Use the method 'posterior'."]
    return []


def _infer(problem: Problem) -> Inference:
    method = problem.options.method
    inference = load_method(method).infer(problem)
    if n_failed := inference.table["estimate"].isna().sum():
        inference.cautions.append(
            f"The {method} method gave no estimate for {n_failed:,} of "
            f"{len(problem.regions):,} clusters. Their notes say why."
        )
    return inference


def _assemble(
    reading: Reading,
    selection: Selection,
    options: ClusterOptions,
    table: pd.DataFrame,
    further: Further,
    maps: dict[str, NDArray],
    cautions: list[str],
) -> ClusterResult:
    """Turn the method's (n_sites,) `maps`, and the table's figures, into images."""
    places, grid, atlas = reading.places, reading.places.grid, reading.companions.atlas
    rows = selection.rows(reading.study)
    for key, column in (("estimate", "estimate"), ("lower", "ci_lower"), ("upper", "ci_upper")):
        maps = maps | {key: np.append(0.0, table[column])[rows]}
    arrays = {key: places.fill(values.astype(np.float32)) for key, values in maps.items()}
    images = {key: grid.to_image(values, intent="estimate") for key, values in arrays.items()}
    labels = places.fill(np.array([0, *selection.ids], np.int32)[rows])
    settings = deepcopy(reading.provenance.settings) | grid.settings() | options.settings()
    settings |= selection.rule.settings() | selection.settings
    labels_img = grid.to_image(labels, intent="label")
    make_result: Callable[..., ClusterResult] = ClusterResult
    if isinstance(grid, Layout):
        assert reading.study.subjects is not None
        observed = places.fill(reading.study.stat * reading.study.subjects.se, np.nan)
        make_result = partial(ArrayResult, _layout=grid, _observed=observed)
    else:
        mark_labels(labels_img, table)
    df = reading.study.df
    stat_img = grid.to_image(
        places.fill(reading.study.stat, np.nan),
        intent="z score" if np.isinf(df) else "t test",
        parameters=() if np.isinf(df) else (df,),
    )
    site_effects = None
    if further.site_effects is not None:
        site_effects = grid.to_stored(places.fill(further.site_effects.astype(np.float32)))
    return make_result(
        table=table,
        peaks=further.peaks,
        parcels=further.parcels,
        follow_up=further.follow_up,
        subject_means=further.subject_means,
        labels_img=labels_img,
        estimate_img=images.pop("estimate"),
        lower_img=images.pop("lower"),
        upper_img=images.pop("upper"),
        mle_img=images.pop("mle", None),
        settings=settings | {"atlas_img": atlas and atlas.path},
        warnings=reading.provenance.assumptions + cautions,
        _method_imgs=images,
        _surface=maps_to_write(grid, {"labels": labels} | arrays),
        _stat_img=stat_img,
        _site_effects=site_effects,
        _scatter=further.scatter,
        _follow_up_points=further.follow_up_points,
        _background_img=reading.companions.background,
    )
