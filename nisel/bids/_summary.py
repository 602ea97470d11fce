"""The summary of a derivative: every cluster in one table, and what became of each map."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from nisel.bids._job import Job
from nisel.bids._plan import Plan, Record
from nisel.clusters.questions._columns import COLUMNS, describe_columns
from nisel.core._warnings import warn
from nisel.io._outputs import name_with_prefix, staged_outputs
from nisel.io._table_writer import Column, write_sidecar, write_table
from nisel.io.packages._bids_names import printable

_ENTITIES = {
    "participant": "sub",
    "session": "ses",
    "task": "task",
    "run": "run",
    "contrast": "contrast",
}
_IDENTITY = {
    "source": Column("str", "The statistic map, relative to the source dataset."),
    **{name: Column("str", f"The map's {key} label, if any.") for name, key in _ENTITIES.items()},
}
_OF_CLUSTERS = _IDENTITY | {"method": Column("str", "The method that gave this row.")}
_OF_MAPS = _IDENTITY | {
    "status": Column("str", "done, unchanged (done by an earlier run), skipped or failed."),
    "n_clusters": Column("Int64", "Number of clusters found."),
    "statistic": Column("str", "What the map was read as: z or t."),
    "df": Column("float64", "Degrees of freedom of a t map."),
    "threshold_z": Column("float64", "The height that formed the clusters.", "z"),
    "noise_source": Column("str", "Where the smoothness came from: residuals, map or fwhm."),
    "results": Column("str", "The start of the paths of its results, relative to this folder."),
    "message": Column("str", "Why the map failed or was skipped, or else its warnings."),
}


class Outcome(NamedTuple):
    job: Job
    status: str
    record: Record


@dataclass(frozen=True, eq=False, kw_only=True)
class BidsSummary:
    """What `run_bids` made of the maps that were chosen.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each cluster and method: the map's ``source`` and labels, ``method``, and the
        columns of `ClusterResult.table`. A row's test is ``p_fwe`` if it has one, and otherwise
        ``p_adjusted``; each allows for the clusters of one map only.
    maps : pandas.DataFrame
        One row a map. Its ``status`` is "done", "unchanged", "skipped" or "failed", and
        ``message`` gives the reason or the warnings.
    paths : dict of pathlib.Path
        The files ``table`` and ``maps``, with ``table_sidecar`` and ``maps_sidecar``. They also
        cover the maps that earlier runs chose.
    warnings : list of str
        What deserves care in those files. A map's own warnings are in `maps`.
    """

    table: pd.DataFrame
    maps: pd.DataFrame
    paths: dict[str, Path]
    warnings: list[str] = field(default_factory=list)


def summary_names(prefix: str) -> dict[str, str]:
    """Name the summary's files, the main table first."""
    names = {
        "table": "desc-summary_clusters.tsv",
        "table_sidecar": "desc-summary_clusters.json",
        "maps": "desc-summary_maps.tsv",
        "maps_sidecar": "desc-summary_maps.json",
    }
    return {key: name_with_prefix(prefix, name) for key, name in names.items()}


def write_summary(
    chosen: Sequence[Outcome], others: Sequence[Outcome], out: Path, prefix: str, plan: Plan
) -> BidsSummary:
    """Write the tables of all the maps, and return those of the chosen ones."""
    outcomes = sorted([*chosen, *others], key=lambda outcome: outcome.job.found.source)
    maps = _typed(pd.DataFrame([_map_row(outcome, out) for outcome in outcomes]), _OF_MAPS)
    parts = [part for outcome in outcomes for part in _cluster_rows(outcome)]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=list(COLUMNS))
    columns = _OF_CLUSTERS | describe_columns(table, "z", plan.runs[0].units)
    table = _typed(table, columns)
    failures = [
        f"{row.source}: {row.message}" for row in maps.itertuples() if row.status == "failed"
    ]
    settings, cautions = _asked(plan), []
    if unlike := [
        _identity(job)["source"]
        for job, _, record in others
        if record["Tables"]
        and any(record["Request"].get(n) != v for n, v in _asked(plan.of(job.found)).items())
    ]:
        mixed = (
            f"The summary also holds {len(unlike):,} maps that an earlier run analysed with other "
            f"options, such as {unlike[0]!r}. Run all the maps again, or keep the analyses apart "
            "with a prefix."
        )
        cautions = warn([mixed])

    names = summary_names(prefix)
    with staged_outputs(out, list(names.values()), overwrite=True) as staging:
        for key, rows, described in (("table", table, columns), ("maps", maps, _OF_MAPS)):
            write_table(rows, staging / names[key])
            sidecar = staging / names[f"{key}_sidecar"]
            write_sidecar(
                sidecar, columns=described, settings=settings, warnings=failures + cautions
            )
    sources = [_identity(outcome.job)["source"] for outcome in chosen]
    return BidsSummary(
        table=table[table["source"].isin(sources)].reset_index(drop=True),
        maps=maps[maps["source"].isin(sources)].reset_index(drop=True),
        paths={key: out / name for key, name in names.items()},
        warnings=cautions,
    )


def _asked(plan: Plan) -> Record:
    return {name: value for name, value in plan.request().items() if name != "Version"}


def _typed(table: pd.DataFrame, columns: dict[str, Column]) -> pd.DataFrame:
    table = table.reindex(columns=list(columns))
    for name, column in columns.items():
        if column.dtype == "str":
            table[name] = ["" if pd.isna(cell) else cell for cell in table[name]]
    return table.astype({name: column.dtype for name, column in columns.items()})


def _identity(job: Job) -> dict[str, str]:
    labels = {name: job.found.label(key) or "" for name, key in _ENTITIES.items()}
    identity = {"source": job.found.source.as_posix()} | labels
    return {name: printable(text) for name, text in identity.items()}


def _map_row(outcome: Outcome, out: Path) -> dict[str, object]:
    job, status, record = outcome
    stem = (job.folder / job.prefix).relative_to(out).as_posix()
    return {
        **_identity(job),
        **{name: math.nan if value is None else value for name, value in record["Used"].items()},
        "status": status,
        "results": stem if record["Tables"] else "",
        "message": printable(record["Message"]),
    }


def _cluster_rows(outcome: Outcome) -> list[pd.DataFrame]:
    job, _, record = outcome
    tables = {
        method: pd.read_csv(job.folder / name, sep="\t", dtype={"sampler": object, "note": object})
        for method, name in record["Tables"].items()
    }
    return [
        table.assign(**_identity(job), method=method)
        for method, table in tables.items()
        if len(table)
    ]
