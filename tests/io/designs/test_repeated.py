"""Several samples of one subject, against scipy and against least squares by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nisel.io.designs._reader import read_design

IDENTIFIERS = [
    ("subject", "sub-{:02}".format),
    ("participant_id", int),
    ("ID", "{:03}".format),
    ("Proband", int),
    ("donor", "P{}".format),
]


def fit(table, contrast, names, y, **options):
    design = read_design(table, contrast, names=names, noun="images", **options)
    fitted, settings, _ = design.fit(np.asarray(y)[None])
    return fitted.effect[0], fitted.effect[0] / fitted.se[0], fitted.df, settings


def draw(rng, *, runs=True, gaps=True):
    """Scans of two groups at two visits, with replicates and missing scans."""
    rows = []
    n_patients, n = rng.integers(5, 9), rng.integers(14, 20)
    lacking = rng.choice(n, rng.integers(0, 3) * gaps, replace=False) + 1
    most_runs = rng.choice([1, 3]) if runs else 1
    for k in range(1, n + 1):
        group, baseline, age = (
            "patient" if k <= n_patients else "control",
            rng.normal(0, 3),
            rng.random(),
        )
        for visit in ["pre", "post"][: 2 - (k in lacking)]:
            for run in range(1, rng.integers(1, most_runs + 1) + 1):
                name = f"sub-{k:02}/ses-{visit}/run-{run}_con.nii"
                rows.append((k, group, visit, run, 20 + 40 * age, name, baseline + rng.normal()))
    return pd.DataFrame(rows, columns=["k", "group", "visit", "run", "age", "name", "y"])


@pytest.mark.parametrize("seed", range(40))
def test_drawn_designs_give_the_textbook_t(seed):
    rng = np.random.default_rng(seed)
    scans = draw(rng)
    heading, spell = IDENTIFIERS[seed % 5]
    table = scans[["group", "visit", "run"]].assign(**{heading: scans["k"].map(spell)})
    if seed % 3 == 0:
        table["file"] = "C:\\study\\" + scans["name"].str.replace("/", "\\")
    if seed % 4:
        table, scans = (frame.sample(frac=1, random_state=rng) for frame in (table, scans))
    names = list(scans["name"]) if seed % 4 else [""] * len(scans)
    cells = scans.pivot_table("y", ["group", "k"], "visit").dropna()
    change, mean = cells["post"] - cells["pre"], cells.mean(axis=1)
    for contrast, test in {
        "post - pre": stats.ttest_rel(cells["post"], cells["pre"]),
        "patient - control": stats.ttest_ind(mean["patient"], mean["control"]),
        "(patient - control):(post - pre)": stats.ttest_ind(change["patient"], change["control"]),
        "group:visit": stats.ttest_ind(-change["patient"], -change["control"]),
        "mean": stats.ttest_1samp(mean, 0),
    }.items():
        options = {"covariates": []} if contrast == "mean" else {}
        _, t, df, _ = fit(table, contrast, names, scans["y"], **options)
        assert (t, df) == pytest.approx((test.statistic, test.df)), contrast
    welch = stats.ttest_ind(change["patient"], change["control"], equal_var=False)
    found = fit(table, "group:(post - pre)", names, scans["y"], variance_groups="group")
    assert found[1:3] == pytest.approx((welch.statistic, welch.df))


def least_squares_t(columns, y):
    """The first column's coefficient, its t and the df."""
    x = np.column_stack(columns).astype(float)
    beta, df = np.linalg.pinv(x) @ y, len(x) - np.linalg.matrix_rank(x)
    variance = np.sum((y - x @ beta) ** 2) / df * np.linalg.pinv(x.T @ x)[0, 0]
    return pytest.approx((beta[0], beta[0] / np.sqrt(variance), df))


def test_participants_and_bids_names_make_a_mixed_design(rng, tmp_path):
    scans = draw(rng)
    people = scans.groupby("k")[["group", "age"]].first()
    table = people.assign(participant_id=people.index.map("sub-{:02}".format), score=np.nan)
    table.iloc[:11, -1] = range(11)
    table.to_csv(path := tmp_path / "participants.tsv", sep="\t", index=False, na_rep="n/a")
    cells = scans.pivot_table("y", "k", "visit").dropna()
    patient, age = people["group"][cells.index] == "patient", people["age"][cells.index]
    change, ones, given = cells["post"] - cells["pre"], np.ones(len(age)), list(scans["name"])
    found = fit(path, "patient - control", given, scans["y"])
    assert found[:3] == least_squares_t([patient, age, ones], cells.mean(axis=1).to_numpy())
    found = fit(path, "group:(post - pre)", given, scans["y"], covariates=["age"])
    assert found[:3] == least_squares_t([patient, age, ones], change.to_numpy())
    assert found[3]["estimand"] == (
        "The difference patient - control of each subject's difference post - pre, adjusted for "
        f"age, in {len(age)} subjects ({(~patient).sum()} control and {patient.sum()} patient; "
        f"{scans['k'].isin(cells.index).sum()} images), with {len(age) - 3} degrees of freedom."
    )
    found = fit(None, "post - pre", given, scans["y"])
    assert found[:3] == least_squares_t([ones], change.to_numpy())
    assert found[3]["cohens_d"].startswith("d_z")


def test_interactions_and_adjusted_means(rng):
    group, age, y = (
        np.repeat(["a", "b", "c"], [5, 7, 8]),
        rng.uniform(20, 60, 20),
        rng.normal(size=20),
    )
    table, names = pd.DataFrame({"group": group, "age": age}), [""] * 20
    b, c, ones, centred = group == "b", group == "c", np.ones(20), age - age.mean()
    for contrast, columns in {
        "(b - a):age": [b * age, c * age, b, c, age, ones],
        "a:age": [age, b * age, c * age, b, c, ones],
        "a": [ones, b, c, centred],
        "intercept": [ones, b - b.mean(), c - c.mean(), centred],
    }.items():
        assert fit(table, contrast, names, y)[:3] == least_squares_t(columns, y), contrast
    assert fit(table, None, names, y, covariates=["age", "group"])[0] == pytest.approx(y.mean())


def test_slopes_and_levels_of_a_numbered_visit(rng):
    y = rng.normal(size=(8, 3))
    table = pd.DataFrame({"subject": np.repeat(range(1, 9), 3), "week": [0, 1, 4] * 8})
    names = [f"s{k}_week{week}.nii" for k, week in table.to_numpy()]
    table = table.sample(frac=1, random_state=0)
    slopes = np.polyfit([0, 1, 4], y.T, 1)[0]
    assert fit(table, "week", names, y.ravel())[:3] == least_squares_t([np.ones(8)], slopes)
    found = fit(table, "week[4] - week[0]", names, y.ravel())
    assert found[:3] == least_squares_t([np.ones(8)], y[:, 2] - y[:, 0])


def test_a_crossover_is_adjusted_for_its_period(rng):
    first = np.arange(10) < 6
    table = pd.DataFrame({"subject": np.repeat(range(10), 2), "arm": ["drug", "placebo"] * 10})
    table["period"] = np.where(np.c_[first, ~first].ravel(), "early", "late")
    y, subjects = rng.normal(size=20), pd.get_dummies(table["subject"])
    expected = least_squares_t([table["arm"] == "drug", table["period"] == "late", subjects], y)
    assert fit(table, "drug - placebo", [""] * 20, y)[:3] == expected


def write_vest(path, matrix, head):
    rows = "".join(" ".join(map(str, row)) + "\n" for row in matrix)
    path.write_text(f"{head}/NumWaves\t{len(matrix[0])}\n\n/Matrix\n{rows}")


def test_fsls_paired_design(rng, tmp_path):
    y = rng.normal(size=(2, 8))
    matrix = np.c_[np.repeat([1, -1], 8), np.tile(np.eye(8), (2, 1))]
    write_vest(tmp_path / "design.mat", matrix, "/NumPoints\t16\n")
    head = "/ContrastName1\tA > B\n/ContrastName2\tB > A\n/NumContrasts\t2\n"
    write_vest(tmp_path / "design.con", [[1] + [0] * 8, [-1] + [0] * 8], head)
    paired, design, names = stats.ttest_rel(y[1], y[0]), tmp_path / "design.mat", [""] * 16
    for contrast in ("2", "b > a", f"{tmp_path}/design.con:2", "-EV1"):
        effect, t, df, settings = fit(design, contrast, names, y.ravel())
        assert (effect, t, df) == pytest.approx((np.mean(y[1] - y[0]) / 2, paired.statistic, 7))
        assert settings["n_subjects"] == 8
    # The effect is half a difference, and d is still the mean difference over its SD.
    assert read_design(design, "2", names=names, noun="images").d_scale == pytest.approx(0.5)
    with pytest.raises(ValueError, match=r"1 \(A > B\), 2 \(B > A\)"):
        fit(design, None, names, y.ravel())


def test_cells_coded_by_hand(rng):
    scans = draw(rng, runs=False, gaps=False)
    table = pd.get_dummies(scans["group"] + "_" + scans["visit"])
    cells, names = scans.pivot_table("y", ["group", "k"], "visit"), list(scans["name"])
    for contrast, by_subject in {
        "patient_post - patient_pre - control_post + control_pre": cells["post"] - cells["pre"],
        "patient_post + patient_pre - control_post - control_pre": cells.sum(axis=1),
    }.items():
        test = stats.ttest_ind(by_subject["patient"], by_subject["control"])
        expected = (
            by_subject["patient"].mean() - by_subject["control"].mean(),
            test.statistic,
            test.df,
        )
        assert fit(table, contrast, names, scans["y"])[:3] == pytest.approx(expected)


def test_each_group_may_number_its_subjects_from_1(rng):
    y, table = rng.normal(size=12), {"subject": [*range(6)] * 2, "dx": ["ill"] * 6 + ["well"] * 6}
    independent, paired = stats.ttest_ind(y[:6], y[6:]), stats.ttest_rel(y[:6], y[6:])
    for subject, test in {None: independent, "none": independent, "subject": paired}.items():
        found = fit(table, "ill - well", [""] * 12, y, subject=subject)
        assert found[1:3] == pytest.approx((test.statistic, test.df))


@pytest.mark.parametrize(
    ("change", "contrast", "options", "message"),
    [
        ({}, "patient:post - control:pre", {}, "Write it as a product"),
        ({}, "post - pre", {"variance_groups": "visit"}, "'visit' varies within subjects"),
        ({}, "post - pre", {"subject": "who"}, "must name a column"),
        ({"visit": ["pre", "post"] + ["pre"] * 14 + ["post"] * 8}, "visit", {}, "Only 1 of the 12"),
        ({"subject": [np.nan, *np.repeat(range(12), 2)[1:]]}, "visit", {}, "missing in row 1"),
        ({}, "1 0; 0 1", {}, "F contrast"),
    ],
)
def test_what_cannot_be_modelled_is_refused(change, contrast, options, message):
    table = {"subject": np.repeat(range(12), 2), "visit": ["pre", "post"] * 12}
    table |= {"group": np.repeat(["patient", "control"], 12)} | change
    with pytest.raises(ValueError, match=message):
        read_design(table, contrast, names=[""] * 24, noun="images", **options)


def test_names_that_contradict_the_order(rng):
    names = [f"{group}_{k}.nii" for group in ("control", "patient") for k in "abcde"]
    table, y = pd.DataFrame({"group": ["patient"] * 5 + ["control"] * 5}), rng.normal(size=10)
    assert fit(table, "group", names, y)[0] == pytest.approx(y[5:].mean() - y[:5].mean())
    with pytest.raises(ValueError, match=r"row 1 has group 'patient', but .* 'control_a.nii'"):
        fit(table.assign(age=rng.random(10)), "group", names, y)
    shown = fit(table, "group", [""] * 10, y)[3]["first_rows"]
    assert shown[0] == "image 1: group patient"
