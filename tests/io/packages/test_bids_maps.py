import pytest

from nisel.io._outputs import name_with_prefix
from nisel.io.packages._bids_maps import find_maps
from nisel.io.packages._bids_names import result_prefix

Z = "contrast-a_stat-z_statmap.nii.gz"
RESIDUALS = "stat-errorts_statmap.nii.gz"


def maps_of(folder, *names):
    for name in names:
        (folder / name).touch()
    return {found.source.name: found for found in find_maps(folder)}


def companions(found):
    return {path.name for role, paths in found.files.items() if role != "stat" for path in paths}


def test_models_in_one_folder_keep_their_own_files(tmp_path):
    expected = {
        "": {"mask.nii.gz"},
        "old_": {"old_mask.nii.gz", f"old_run-1_{RESIDUALS}", f"old_run-2_{RESIDUALS}"},
        "sub-1_": set(),
        "sub-1_run-1_": {f"sub-1_run-1_{RESIDUALS}"},
        "sub-1_ses-2_task-x_": {"sub-1_task-x_mask.nii", f"sub-1_ses-2_task-x_echo-1_{RESIDUALS}"},
    }
    maps = maps_of(tmp_path, *(start + Z for start in expected), *set().union(*expected.values()))
    assert {start: companions(maps[start + Z]) for start in expected} == expected


@pytest.mark.parametrize(
    ("endings", "reason"),
    [
        (["z_statmap.nii.gz", "F_statmap.nii.gz"], "F contrast"),
        (["F_statmap.dscalar.nii"], "F contrast"),
        (["Meta_statmap.nii.gz"], "no z or t"),
        (["effect_statmap.nii.gz", "variance_statmap.nii.gz"], "no z or t"),
    ],
)
def test_unsuitable_maps_say_why(tmp_path, endings, reason):
    (found,) = maps_of(tmp_path, *(f"contrast-a_stat-{end}" for end in endings)).values()
    assert reason in found.unsuitable


def test_z_is_preferred_and_hidden_files_and_link_loops_are_passed_over(tmp_path):
    (tmp_path / "loop").symlink_to(tmp_path)
    assert list(maps_of(tmp_path, Z, Z.replace("-z", "-t"), f"._{Z}")) == [Z]


def test_a_contrast_may_hold_underscores_and_dots(tmp_path):
    (found,) = maps_of(tmp_path, "task-x_contrast-trial_type.go_stat.nii.gz").values()
    assert found.label("contrast") == "trial_type.go"


def test_two_files_for_one_map_are_refused(tmp_path):
    (found,) = maps_of(tmp_path, Z, Z.removesuffix(".gz")).values()
    with pytest.raises(ValueError, match="Remove one"):
        found.file("stat")


def test_any_names_give_distinct_safe_prefixes(rng):
    letters = list("ab-+=<>./\\ \né")
    labels = {"".join(rng.choice(letters, size)) for size in rng.integers(1, 6, 500)}
    labels |= {"a" * 200, "a" * 201}
    prefixes = {result_prefix([label, "desc-x", f"contrast-{label}"]) for label in labels}
    assert len(prefixes) == len(labels)
    for prefix in prefixes:
        assert name_with_prefix(prefix, "desc-profile").count("_desc-") == 1
