"""Run the cluster analysis over a derivative."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from tqdm import tqdm

from nisel.bids._job import Job, empty_record
from nisel.bids._options import OPTIONS
from nisel.bids._plan import Plan, make_plan
from nisel.bids._selection import Labels, select_maps
from nisel.bids._summary import BidsSummary, Outcome, summary_names, write_summary
from nisel.clusters.options._checked import ClusterOptions
from nisel.core._checks import check_choice
from nisel.core._options import documented, none_unless_given
from nisel.core._parallel import run_in_order
from nisel.io._outputs import check_outputs, name_with_prefix
from nisel.io.packages._bids_derivative import checksum, start_derivative
from nisel.io.packages._bids_maps import find_maps
from nisel.io.packages._source import PathLike


@documented(OPTIONS)
@none_unless_given("method")
def run_bids(
    derivatives: PathLike,
    out: PathLike,
    analysis_level: str,
    *,
    participant_label: Labels = None,
    task: Labels = None,
    contrast: Labels = None,
    method: str | Sequence[str] = ClusterOptions.method,
    mask_img: PathLike | None = None,
    fwhm: ArrayLike | None = None,
    df: float | None = None,
    prefix: str = "",
    overwrite: bool = False,
    **options: Any,
) -> BidsSummary:
    """Correct the clusters of every statistic map in a FitLins or nilearn derivative.

    Each contrast's z map is used, or else its t map, with the effect map, mask and residuals
    that lie beside it. A map that fails is listed in the summary, and the others go on. A rerun
    redoes only the maps whose inputs, options or outputs have changed.

    Parameters
    ----------
    derivatives : path
        The folder written by FitLins or by nilearn's ``save_glm_to_bids``.
    out : path
        The folder of the new derivative.
    analysis_level : {"participant", "group"}
        The maps that have a ``sub`` label, or those that have none. FitLins's "dataset" is the
        same as "group".
    method : str or list of str, default="profile"
        As in `estimate_clusters`. Each gives its own files. Unless it is given, surface maps and
        given regions get "posterior".
    prefix : str, default=""
        The start of every file name, to keep several analyses apart in one folder.
    overwrite : bool, default=False
        Redo the chosen maps even if nothing has changed.
    **options
        The options of `estimate_clusters` that do not describe one image, such as `threshold`,
        `alpha`, `cluster_threshold`, `level`, `random_state`, `n_jobs` and `verbose`. Workers
        take a map each, or share each map if there are fewer maps than workers.

    Returns
    -------
    summary : BidsSummary
        The clusters of the chosen maps, and the status of each. Check it for failures.

    Raises
    ------
    ValueError
        If an option is out of range, or no map fits the level or a label.
    OSError
        If `derivatives` cannot be read, or `out` is another dataset or cannot be written.

    Notes
    -----
    The statistic is ``contrast-C_stat-z_statmap``, which already allows for the model's degrees of
    freedom, or else ``stat-t``. HALFpipe's ``taskcontrast-C`` is read too. The ``contrast-C_stat``
    of FitLins up to 0.3 is taken as z, with a warning. The effect is ``stat-effect_statmap`` or
    ``contrast-C_effect``. Options that you give replace the following:

    - A t map's degrees of freedom are the rows minus the rank of nilearn's ``design.tsv``, if the
      model has one run, or else the header's. Without either, the map fails.
    - The mask is the model's, unless it names no session and cuts off part of a session's map.
      Otherwise it is the voxels with data.
    - The noise comes from the model's ``stat-errorts``, pooled over runs, or else from the map's
      own smoothness. The residuals that nilearn saves for an autoregressive model still hold a
      lagged copy of the fitted signal, which is removed by means of the design.

    Results follow their map's folder and name. A label that BIDS does not allow keeps its letters
    and digits, and gains a short digest. Each map gets a ``provenance.json``. The results are added
    to ``.bidsignore``, since BIDS has no names for them; your own lines there are kept.

    A rerun compares the files' contents, and ignores their times, the folders' locations and the
    number of workers. The summary lists a map that has changed since an earlier run as failed, and
    leaves out its clusters. It warns if an earlier run used other options, and its sidecar has
    those of the latest run.

    References
    ----------
    Meir and Benjamini (2018), *Valid inference for selected regions of interest with application to
    fMRI studies*: the likelihood of 'profile'.

    Efron (2011), *Tweedie's formula and selection bias*: the idea behind 'posterior'.

    Examples
    --------
    >>> import pathlib, shutil
    >>> pathlib.Path("fitlins").mkdir()
    >>> _ = shutil.copy("data/zmap.nii.gz", "fitlins/contrast-faces_stat-z_statmap.nii.gz")
    >>> summary = run_bids("fitlins", "corrected", "group", method="posterior")
    >>> summary.maps["status"].tolist()
    ['done']
    """
    check_choice("analysis_level", analysis_level, ("participant", "group", "dataset"))
    plan = make_plan(method, mask_img, fwhm, df, options)
    root, folder = (Path(path).expanduser().resolve() for path in (derivatives, out))
    check_outputs(folder, list(summary_names(prefix).values()), overwrite=True)
    maps = find_maps(root)
    selected = select_maps(
        maps,
        "group" if analysis_level == "dataset" else analysis_level,
        {"sub": participant_label, "task": task, "contrast": contrast},
        where=os.fspath(derivatives),
    )
    jobs = {
        found.source: Job(
            found, folder / found.result_folder, name_with_prefix(prefix, found.result_prefix)
        )
        for found in maps
    }
    _check_distinct(list(jobs.values()))
    start_derivative(folder, root)
    chosen = list(_run_jobs([jobs.pop(found.source) for found in selected], plan, overwrite))
    others = list(_earlier_outcomes(list(jobs.values())))
    return write_summary(chosen, others, folder, prefix, plan)


def _check_distinct(jobs: Sequence[Job]) -> None:
    counts = Counter(job.record_path for job in jobs)
    if same := [str(job.found.source) for job in jobs if counts[job.record_path] > 1]:
        raise ValueError(f"The results of {same} would have the same names. Rename one of them.")


def _run_jobs(jobs: Sequence[Job], plan: Plan, overwrite: bool) -> Iterator[Outcome]:
    digest = cache(checksum)  # a model's contrasts share its residuals
    to_do = []
    for job in jobs:
        if reason := plan.why_skipped(job.found):
            yield Outcome(job, "skipped", empty_record(reason))
            continue
        request = job.request(plan.of(job.found), digest)
        if not overwrite and (record := job.current_record(request)):
            yield Outcome(job, "unchanged", record)
        else:
            to_do.append((job, request))
    if not to_do:
        return

    n_jobs, verbose = plan.runs[0].n_jobs, plan.runs[0].verbose
    across, within = (n_jobs, 1) if len(to_do) >= effective_n_jobs(n_jobs) else (1, n_jobs)
    plan = replace(plan, runs=tuple(replace(run, n_jobs=within, verbose=0) for run in plan.runs))
    records = run_in_order(
        (partial(job.run, plan.of(job.found), request) for job, request in to_do), across
    )
    progress = tqdm(records, total=len(to_do), unit=" maps", disable=not verbose)
    for (job, _), record in zip(to_do, progress, strict=True):
        yield Outcome(job, "done" if record["Tables"] else "failed", record)


def _earlier_outcomes(jobs: Sequence[Job]) -> Iterator[Outcome]:
    """Find what other runs made of the maps that were not chosen this time."""
    for job in jobs:
        if job.found.unsuitable:
            yield Outcome(job, "skipped", empty_record(job.found.unsuitable))
        elif (record := job.read_record()) is None:
            continue
        elif not record["Tables"]:
            yield Outcome(job, "failed", record)
        elif not job.has_same_map(record):
            message = "It has changed since its results were made. Run this map again."
            yield Outcome(job, "failed", empty_record(message))
        elif job.is_intact(record, list(record["Tables"].values())):
            yield Outcome(job, "unchanged", record)
        else:
            message = "Its table has been changed or removed. Run this map again."
            yield Outcome(job, "failed", empty_record(message))
