import numpy as np
import pandas as pd
import pytest

from nisel.io.designs._reader import read_design

IDS = [f"sub-{k:02}" for k in range(1, 13)]
PATHS = [f"/study2/{name}/ses-1/{name}_con_0001.nii" for name in IDS]
AGE = np.arange(12.0) ** 2 - 40
TABLE = pd.DataFrame({"group": ["patient", "control", "control"] * 4, "age (y)": AGE})


def design(table, contrast=None, names=PATHS, **options):
    return read_design(table, contrast, names=names, noun="images", **options)


def test_text_is_coded_and_an_intercept_added_last():
    before = TABLE.copy()
    made = design(TABLE, "group")
    np.testing.assert_array_equal(made.model.matrix, np.c_[[1, 0, 0] * 4, AGE, np.ones(12)])
    assert made.settings["design_columns"] == ["group[patient vs control]", "age (y)", "intercept"]
    assert made.settings["reference_levels"] == {"group": "control"}
    assert not made.warnings
    pd.testing.assert_frame_equal(TABLE, before)


def test_categories_keep_their_order_and_cell_means_need_no_intercept():
    ordered = pd.Categorical(TABLE["group"], ["unused", "patient", "control"])
    assert design({"g": ordered}).settings["reference_levels"] == {"g": "patient"}
    assert not design(pd.get_dummies(TABLE["group"]), [1, -1]).settings["intercept_added"]


@pytest.mark.parametrize(
    ("contrast", "weights"),
    [
        ("Group", [1, 0, 0]),
        ("control - patient", [-1, 0, 0]),
        ("group[patient]-group[control]", [1, 0, 0]),
        ("patient", [1, 0, 1]),
        ("(patient + control) / 2", [0.5, 0, 1]),
        ("-1e1 * age (y)", [0, -10, 0]),
        ("0, -1", [0, -1, 0]),
        ([[0, 0, 1]], [0, 0, 1]),
    ],
)
def test_ways_to_give_a_contrast(contrast, weights):
    assert design(TABLE, contrast).model.contrast.tolist() == weights


@pytest.mark.parametrize(
    "labels",
    [
        {"participant_id": IDS},
        {"Subject": range(1, 13)},
        {"who": [name.replace("-", "").upper() for name in IDS]},
        {"file": PATHS},
    ],
)
@pytest.mark.parametrize("as_index", [False, True])
def test_rows_are_matched_by_name(labels, as_index):
    table = pd.DataFrame({"age": AGE} | labels).sample(frac=1, random_state=0)
    made = design(table.set_index(list(labels)) if as_index else table)
    np.testing.assert_array_equal(made.model.matrix[:, 0], AGE)
    assert not made.warnings


def test_spare_rows_and_unmatched_names_are_said():
    table = pd.DataFrame({"id": IDS, "age": [np.nan, *AGE[1:]]})
    fewer = design(table, names=PATHS[1:])
    np.testing.assert_array_equal(fewer.model.matrix[:, 0], AGE[1:])
    assert "1 of the design's 12 rows, such as 'sub-01'" in fewer.warnings[0]
    assert "by order" in design(table.fillna(0), names=list("abcdefghijkl")).warnings[0]


def test_accents_may_be_stored_either_way():
    made = design({"g": ["\xe9", "e\u0301", "b"] * 4})
    assert made.model.matrix[:, 0].tolist() == [1, 1, 0] * 4


def test_likely_slips_are_said():
    listed = sorted(f"s{k}.nii" for k in range(12))
    assert "10 before 2" in design({"age": AGE}, names=listed).warnings[0]
    assert not design(None, names=listed).warnings
    assert "'bb' of 'g'" in design({"g": ["a"] * 6 + ["b"] * 5 + ["bb"]}, "b - a").warnings[0]


def test_a_row_of_units_is_left_out_of_a_file(tmp_path):
    rows = [f"{name},{age},a\n" for name, age in zip(IDS, AGE, strict=True)]
    (tmp_path / "d.csv").write_text("id,age,site\n,years,\n" + "".join(rows))
    np.testing.assert_array_equal(design(tmp_path / "d.csv").model.matrix[:, 0], AGE)


def test_an_uncentred_covariate_is_doubted_only_for_a_mean():
    assert "where 'age' is 0" in design({"age": AGE + 60}, [0, 1]).warnings[0]
    assert not design(TABLE.assign(**{"age (y)": AGE + 60}), "group").warnings


@pytest.mark.parametrize(
    ("table", "contrast", "message"),
    [
        (TABLE[:11], "group", "11 rows, but there are 12 images"),
        (TABLE.assign(id=IDS)[1:], "group", "no row for 1 of the 12 images"),
        (TABLE.assign(id=[f"sub-{k}" for k in range(31, 43)]), "group", "no row for 12"),
        (TABLE.assign(id=[IDS[1], *IDS[1:]]), "group", "no row for 1"),
        (TABLE, None, "Say which effect"),
        (TABLE, "sex", "no column or level 'sex'"),
        (TABLE, "group * group", "sum of multiples"),
        (TABLE, "group + 1", "sum of multiples"),
        (TABLE, "print(1)", "sum of multiples"),
        (TABLE, "-" * 9000 + "group", "sum of multiples"),
        (TABLE, "group / 0", "finite"),
        (TABLE, "group - group", "not all 0"),
        (TABLE, [1, 0, 0, 0], "4 weights.*3 columns"),
        (TABLE, np.eye(3), "F contrast"),
        (TABLE.assign(twice=2 * AGE), "twice", "'twice' cannot be estimated"),
        (TABLE.assign(x=[1, 2, np.nan] * 4), "x", "'x' is missing .* 4 of 12 rows, first in row 3"),
        (TABLE.assign(x=[*range(11), "1O"]), "x", "row 12 holds the text '1O'"),
        (TABLE.assign(x=["a", "A", "b"] * 4), "x", "nearly the same"),
        (TABLE.assign(x=["a", "a.", "b"] * 4), "x", "nearly the same"),
        (np.eye(12)[:, :9], "column_1", "Too few subjects"),
    ],
)
def test_bad_designs_are_refused(table, contrast, message):
    with pytest.raises(ValueError, match=message):
        design(table, contrast)


@pytest.mark.parametrize(("column", "message"), [("sex", "must name"), ("age (y)", "Too few")])
def test_bad_variance_groups_are_refused(column, message):
    with pytest.raises(ValueError, match=message):
        design(TABLE, "group", variance_groups=column)
