"""Analyse one map of a derivative, and keep a record of what was made from what."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from nisel.bids._plan import Plan, Record
from nisel.clusters._analysis import analyse
from nisel.clusters._result import ClusterResult
from nisel.clusters.inputs._map import read_map
from nisel.clusters.questions._answers import all_warnings
from nisel.clusters.report._page import make_cluster_report
from nisel.core._warnings import unissued
from nisel.io._outputs import report_name, staged_outputs
from nisel.io.packages._bids_derivative import checksum, read_json, write_json
from nisel.io.packages._bids_maps import BidsMap
from nisel.io.packages._bids_model import design_df, model_residuals
from nisel.io.packages._bids_names import printable
from nisel.io.surfaces._reader import read_if_surface

_RECORD_TYPES = {"Request": dict, "Outputs": dict, "Tables": dict, "Used": dict, "Message": str}


@dataclass(frozen=True)
class Job:
    """A map, and the place and start of the names of its results."""

    found: BidsMap
    folder: Path
    prefix: str

    @property
    def record_path(self) -> Path:
        return self.folder / f"{self.prefix}_provenance.json"

    def read_record(self) -> Record | None:
        """Return the record of the last attempt, unless it is missing or damaged."""
        record = read_json(self.record_path)
        whole = all(isinstance(record.get(key), kind) for key, kind in _RECORD_TYPES.items())
        return record if whole else None

    def request(self, plan: Plan, digest: Callable[[Path], str | None]) -> Record:
        """State everything that the results depend on, but no folder, so that both may move."""
        files = self.found.files | plan.shared_files()
        if plan.fwhm is not None:
            files.pop("residuals", None)
        return plan.request() | {
            "Sources": {role: {p.name: digest(p) for p in paths} for role, paths in files.items()},
            "df": plan.df if self.found.statistic == "t" else None,
        }

    def has_same_map(self, record: Record) -> bool:
        """Say whether the statistic map is still the one that `record` was made from."""
        stat = self.found.files["stat"]
        made_from = record["Request"].get("Sources", {}).get("stat")
        return made_from == {path.name: checksum(path) for path in stat}

    def current_record(self, request: Record) -> Record | None:
        """Return the record of whole results that answer `request`, if there are any."""
        record = self.read_record()
        if record is None or record["Request"] != request or not record["Tables"]:
            return None
        return record if self.is_intact(record, list(record["Outputs"])) else None

    def is_intact(self, record: Record, names: list[str]) -> bool:
        """Say whether these results are still as they were written."""
        return all(checksum(self.folder / n) == record["Outputs"].get(n, "") for n in names)

    def run(self, plan: Plan, request: Record) -> Record:
        """Write the results and return their record. A failure is recorded, not raised."""
        earlier = (self.read_record() or {}).get("Outputs", {})
        try:
            return self._save(self._analyse(plan), request, list(earlier))
        except Exception as error:  # whatever is wrong with one map, the others go on
            message = str(error) if isinstance(error, ValueError | OSError) else repr(error)
        if earlier:
            message += " Its earlier results were left in place, but are not in the summary."
        record = empty_record(message) | {"Request": request, "Outputs": earlier}
        with suppress(OSError):  # the failure may be that nothing can be written here
            write_json(self.record_path, record)
        return record

    def _analyse(self, plan: Plan) -> list[ClusterResult]:
        found = self.found
        df = math.inf if found.statistic == "z" else None
        if found.statistic == "t":
            df = plan.df or design_df(found)
        mask, cautions = (plan.mask, []) if plan.mask else found.mask()
        surface = (
            read_if_surface(found.image("stat"), "map", plan.runs[0].mesh)
            if found.is_surface
            else None
        )
        reading = read_map(
            surface or found.file("stat"),
            replace(plan.runs[0], mask_img=mask, fwhm=plan.fwhm),
            df=df,
            residuals_img=model_residuals(found, surface) if plan.fwhm is None else None,
            effect_img=found.image("effect"),
        )
        settings = reading.provenance.settings
        if found.statistic == "t" and settings["statistic_source"] == "assumed":
            raise ValueError(
                "It is a t map with no z map beside it, and the derivative does not give its "
                "degrees of freedom. Give them as df."
            )
        if plan.fwhm is None and "residuals" in found.files:
            # Pooled runs reach the study as an image without a path.
            paths = [str(path) for path in found.files["residuals"]]
            settings = settings | {"residuals_img": paths}
        warnings = cautions + reading.provenance.warnings
        provenance = replace(reading.provenance, settings=settings, warnings=warnings)
        with unissued():  # the record keeps them
            return analyse(replace(reading, provenance=provenance), plan.runs)

    def _save(self, results: list[ClusterResult], request: Record, earlier: list[str]) -> Record:
        names = {result.settings["method"]: result._names(self.prefix) for result in results}
        report = report_name(self.prefix)
        page = make_cluster_report(results, title=printable("_".join(self.found.words)))
        # Earlier files are listed so that those of a method no longer asked for are removed.
        stale = [name for name in earlier if self._has_prefix(name)]
        fresh = [name for files in names.values() for name in files.values()]
        every_name = list(dict.fromkeys([self.record_path.name, report, *fresh, *stale]))
        with staged_outputs(self.folder, every_name, overwrite=True) as staging:
            for result in results:
                result._write(staging, self.prefix)
            (staging / report).write_text(str(page), encoding="utf-8")
            settings = results[0].settings
            record = {
                "Request": request,
                "Outputs": {path.name: checksum(path) for path in sorted(staging.iterdir())},
                "Tables": {method: files["table"] for method, files in names.items()},
                "Used": {
                    name: settings[name]
                    for name in ("statistic", "df", "threshold_z", "noise_source")
                }
                | {"n_clusters": len(results[0].table)},
                "Message": " ".join(all_warnings(results)),
            }
            write_json(staging / self.record_path.name, record)
        return record

    def _has_prefix(self, name: str) -> bool:
        return name.startswith(f"{self.prefix}_") and Path(name).name == name


def empty_record(message: str) -> Record:
    """Return the record of a map that has no results, and why."""
    return {key: kind() for key, kind in _RECORD_TYPES.items()} | {"Message": message}
