"""Put each question to the regions, and gather the answers in one table."""

import numpy as np
import pandas as pd

from nisel.clusters.inputs._infinite import flag_infinite
from nisel.clusters.inputs._reading import Reading
from nisel.clusters.methods._inference import Inference, Problem
from nisel.clusters.methods._protocol import load_method
from nisel.clusters.questions._active_share import active_shares
from nisel.clusters.questions._anatomy import label_columns
from nisel.clusters.questions._columns import shared_columns
from nisel.clusters.questions._effect_sizes import cohens_d_columns, effect_map_columns
from nisel.clusters.questions._notes import gather_notes
from nisel.clusters.questions._replication import replication_columns
from nisel.clusters.questions._verdict import with_disagreements
from nisel.clusters.selection._regions import Selection
from nisel.io.images._extremes import Flag, flag_clipped


def flag_extremes(reading: Reading, problem: Problem) -> list[Flag]:
    """The sites of a lone map whose true height it does not tell."""
    study, places = problem.study, reading.places
    if study.subjects is not None:
        return []
    stat = places.fill(study.stat)
    infinite = flag_infinite(stat, places.fill(study.z), places.grid)
    return infinite + flag_clipped(stat, problem.rule.height.stat)


def answer(
    reading: Reading,
    selection: Selection,
    problem: Problem,
    inference: Inference | None,
    flags: list[Flag],
) -> tuple[pd.DataFrame, list[str]]:
    """Give the table, and the remarks that hold for all its rows. No region has no `inference`."""
    places, atlas, peaks = reading.places, reading.companions.atlas, selection.peaks(problem.study)
    columns = shared_columns(places.grid.PLACE_COLUMNS)
    columns |= dict(load_method(problem.options.method).COLUMNS)
    table, for_all_rows = pd.DataFrame(columns=list(columns), dtype=float), list[str]()
    if inference is not None:
        members = [region.sites for region in selection.regions]
        table = pd.DataFrame(places.describe(members, peaks)).join(inference.table)
        table["peak_stat"] = problem.study.stat[peaks]
        table["cluster_id"] = selection.ids
        table["active_share"] = active_shares(problem)
        rows = places.fill(selection.rows(problem.study))
        table["note"], for_all_rows = gather_notes(table, rows, flags)

    further = [effect_map_columns(problem, table), cohens_d_columns(problem, table)]
    if selection.p_fwe is not None:
        further.append(pd.DataFrame({"p_fwe": selection.p_fwe}, dtype=np.float64))
    if atlas is not None:
        further.append(
            label_columns(selection.regions, peaks, atlas.labels[places.mask], atlas.names)
        )
    further.append(replication_columns(problem, table))
    table = table.reindex(columns=list(columns))
    table = table.astype({name: column.dtype for name, column in columns.items()})
    table = pd.concat([table, *further], axis=1)
    settings = problem.options.settings() | problem.rule.settings()
    return with_disagreements(table, settings), for_all_rows
