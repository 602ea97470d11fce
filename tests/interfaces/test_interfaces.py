import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import pandas as pd
import pytest
from doc_examples import PROJECT, run_examples
from nipype import IdentityInterface, MapNode, Node, Workflow, config

import nisel
from nipype_interfaces import (
    EstimateBidsClusters,
    EstimateClusters,
    EstimateGroupClusters,
    create_group_workflow,
)
from nisel.bids import run_bids

ZMAP = PROJECT / "data" / "zmap.nii.gz"
DESIGN = PROJECT / "data" / "design.tsv"
SUBJECTS = sorted((PROJECT / "data" / "subjects").iterdir())
THRESHOLDS = [3.5, 4.5]

# Each runs a job at once, notes it, and answers as the real program does.
RUN_JOB = 'for script; do :; done; echo $$ >> "$JOBS"; sh "$script" >&2\n'
SCHEDULERS = {
    "SLURM": {"sbatch": RUN_JOB + 'echo "Submitted batch job $$"', "squeue": "echo JOBID"},
    "SGE": {
        "qsub": RUN_JOB + 'echo "Your job $$ (job) has been submitted"',
        "qstat": """echo '<job_info>'
            for id in $(cat "$JOBS"); do
                echo "<job_list state='zombie'><JB_job_number>$id</JB_job_number></job_list>"
            done
            echo '</job_info>'""",
    },
}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(workflow, plugin="Linear", **plugin_args):
    """Run a workflow, and return the outputs of each node."""
    workflow.base_dir = str(Path("work").resolve())
    workflow.config["execution"]["poll_sleep_duration"] = 0.05
    graph = workflow.run(plugin, plugin_args=plugin_args)
    return {node.name: node.result.outputs for node in graph}


def over_thresholds():
    node = MapNode(EstimateClusters(stat_file=ZMAP), iterfield="threshold", name="clusters")
    node.inputs.threshold = THRESHOLDS
    workflow = Workflow("thresholds")
    workflow.add_nodes([node])
    return workflow


def assert_same_table(path, result):
    assert len(result.table)
    local = result.save("local", overwrite=True)["table"]
    assert Path(path).read_text() == local.read_text()


def assert_equal_to_local(outputs):
    for path, threshold in zip(outputs["clusters"].table_file, THRESHOLDS, strict=True):
        assert_same_table(path, nisel.estimate_clusters(ZMAP, threshold=threshold))


@pytest.mark.parametrize(
    ("interface", "function", "python_only"),
    [
        (EstimateClusters, nisel.estimate_clusters, {"verbose"}),
        (EstimateGroupClusters, nisel.estimate_group_clusters, {"verbose", "first_level_contrast"}),
        (EstimateBidsClusters, run_bids, {"verbose"}),
    ],
)
def test_inputs_are_in_step_with_the_function(interface, function, python_only):
    passed = {name: trait for name, trait in interface().inputs.items() if not trait.local}
    arguments = {trait.argument or name for name, trait in passed.items()}
    parameters = set(inspect.signature(function).parameters)
    if "options" in parameters:
        parameters = parameters - {"options"} | nisel.clusters.OPTIONS.keys()
    if interface is EstimateGroupClusters:
        parameters |= inspect.signature(nisel.estimate_array_clusters).parameters.keys() - {
            "values"
        }
    assert arguments == parameters - python_only
    for name, trait in passed.items():
        assert trait.desc
        assert not trait.usedefault
        assert not trait.argument or name.endswith(("_file", "_files", "_dir"))


@pytest.mark.parametrize("name", ["method", "height_control", "sampler", "connectivity"])
def test_choices_are_in_step(name):
    assert (
        EstimateClusters().inputs.trait(name).handler.values == nisel.clusters.OPTIONS[name].choices
    )


def test_options_reach_the_function_and_files_stay_in_the_node(tmp_path):
    options = {"alpha": 0.002, "two_sided": False, "fwhm": [5, 6, 7], "random_state": 3}
    interface = EstimateClusters(stat_file=os.path.relpath(ZMAP), prefix="sub-01", **options)
    outputs = Node(interface, name="node", base_dir=tmp_path).run().outputs.get()
    assert_same_table(outputs["table_file"], nisel.estimate_clusters(ZMAP, **options))
    of_others = [name for name in outputs if name.endswith(("left_file", "right_file"))]
    of_posterior = [outputs.pop(name) for name in ("mean_file", "sd_file", *of_others)]
    assert not any(of_posterior)
    not_asked = ("parcels", "follow_up", "subject_means", "sites")
    assert not any(outputs.pop(f"{key}_file") for key in not_asked)
    for path in map(Path, outputs.values()):
        assert path.is_file()
        assert path.parent == tmp_path / "node"
        assert path.name.startswith("sub-01_")


def test_a_source_folder_brings_its_connectivity(shared):
    feat = shared / "data" / "fsl-feat-ds011"
    interface = EstimateClusters(stat_file=feat, contrast=1, cluster_threshold=10**6)
    assert '"connectivity": 26' in Path(interface.run().outputs.sidecar_file).read_text()


def test_bad_input_is_named():
    with pytest.raises(OSError, match="mutually exclusive"):
        EstimateClusters(threshold=3.1, alpha=0.001)
    with pytest.raises(ValueError, match="looks like a p-value"):
        EstimateClusters(stat_file=ZMAP, threshold=0.001).run()
    with pytest.raises(ValueError, match="subject_files"):
        EstimateGroupClusters().run()


def test_a_changed_source_folder_is_not_taken_from_the_cache(tmp_path):
    stats = tmp_path / "run.feat" / "stats"
    stats.mkdir(parents=True)

    def hashes(df):
        (stats / "dof").write_text(str(df))
        mapped = MapNode(EstimateClusters(), iterfield="stat_file", name="mapped")
        mapped.inputs.stat_file = [stats.parent]
        mapped.config = {"execution": config._sections["execution"]}
        single = EstimateClusters(stat_file=stats.parent)
        return {mapped._get_hashval()[1], single.inputs.get_hashval()[1]}

    assert len(hashes(9) | hashes(100)) == 4


def test_map_node_under_multiproc():
    # Forking would copy the threads that other tests have left.
    assert_equal_to_local(run(over_thresholds(), "MultiProc", n_procs=2, mp_context="spawn"))


@pytest.mark.skipif(os.name != "posix", reason="the mock schedulers are shell scripts")
@pytest.mark.parametrize("plugin", SCHEDULERS)
def test_schedulers_give_the_local_results(plugin, tmp_path, monkeypatch):
    for name, script in SCHEDULERS[plugin].items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    jobs = tmp_path / "jobs"
    jobs.touch()
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("JOBS", str(jobs))
    monkeypatch.setenv("LOGNAME", "user")
    assert_equal_to_local(run(over_thresholds(), plugin))
    assert len(jobs.read_text().split()) >= len(THRESHOLDS)


def test_group_workflow_inside_another(tmp_path):
    source = Node(IdentityInterface(["images"]), name="source")
    source.inputs.images = [str(path) for path in SUBJECTS]
    options = {"level": 0.9, "follow_up": ["patient", "age"]}
    group = create_group_workflow("out", design_file=DESIGN, contrast="group", **options)
    outer = Workflow("outer")
    outer.connect(source, "images", group, "inputnode.subject_files")
    run(outer)
    expected = nisel.estimate_group_clusters(SUBJECTS, DESIGN, "group", **options)
    follow_up = pd.read_csv("out/desc-profile_followup.tsv", sep="\t")
    pd.testing.assert_frame_equal(follow_up, expected.follow_up, check_dtype=False)
    assert_same_table(tmp_path / "out" / "desc-profile_clusters.tsv", expected)
    (report,) = (tmp_path / "out").glob("*.html")
    assert "<table" in report.read_text(encoding="utf-8")


def test_group_workflow_on_a_4d_image_without_clusters():
    nib.concat_images(SUBJECTS).to_filename("all.nii")
    run(create_group_workflow("out", subject_files="all.nii", threshold=50, method="extent"))
    assert pd.read_csv("out/desc-extent_clusters.tsv", sep="\t").empty


def test_bids_node_names_a_bad_map_and_resumes():
    maps = [Path(f"glm/sub-{k}/sub-{k}_contrast-a_stat-z_statmap.nii.gz") for k in ("01", "02")]
    for path in maps:
        path.parent.mkdir(parents=True)
        shutil.copy(ZMAP, path)
    maps[1].write_text("damaged")
    interface = EstimateBidsClusters(
        derivatives_dir="glm", out_dir="out", analysis_level="participant", threshold=3.5
    )
    with pytest.raises(ValueError, match=r"1 of 2 maps failed.*sub-02"):
        interface.run()

    def statuses():
        workflow = Workflow("bids")
        workflow.add_nodes([Node(interface, name="bids")])
        return pd.read_csv(run(workflow)["bids"].maps_file, sep="\t")["status"].tolist()

    interface.inputs.allow_failures = True
    assert statuses() == ["unchanged", "failed"]
    shutil.copy(ZMAP, maps[1])
    assert statuses() == ["unchanged", "done"]
    sizes = nisel.estimate_clusters(ZMAP, threshold=3.5).table["n_voxels"].tolist()
    assert pd.read_csv("out/desc-summary_clusters.tsv", sep="\t")["n_voxels"].tolist() == 2 * sizes


@pytest.mark.parametrize(("module", "checks"), [("nipype", True), ("nipype_interfaces", False)])
def test_no_version_check_is_made(module, checks):
    code = f"""
import etelemetry
etelemetry.check_available_version = lambda *args, **kwargs: print("checked")
import {module}
from nipype import IdentityInterface
IdentityInterface(["x"])
"""
    env = {name: value for name, value in os.environ.items() if not name.endswith("NO_ET")}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, check=True)
    assert (b"checked" in done.stdout) == checks


def test_docs(tmp_path):
    run_examples("how-to/nipype.md", tmp_path)
    assert list((tmp_path / "out").glob("*.html"))
