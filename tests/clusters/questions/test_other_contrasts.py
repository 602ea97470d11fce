"""Correlations and follow-ups, against least squares done by hand."""

import numpy as np
import pandas as pd
import pytest
from doc_examples import run_examples
from fields import blob, image, smooth_noise
from scipy import stats

import nisel
from nisel.core._linear_model import LinearModel
from nisel.core._shared_noise import ContrastPair

pytestmark = pytest.mark.filterwarnings("ignore")
SHAPE, N, FIGURES = (12, 12, 12), 24, ["naive", "estimate", "ci_lower", "ci_upper"]
R = ["r_naive", "r", "r_lower", "r_upper"]


@pytest.fixture(scope="module")
def study():
    """Two visits of two groups. The second visit has a blob, which grows with age."""
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"subject": [f"s{k}" for k in range(N)], "age": rng.normal(40, 10, N)})
    people["iq"] = people["age"] + rng.normal(60, 10, N)
    people["group"] = np.repeat(["control", "patient"], [10, 14])
    noise = np.stack([smooth_noise(SHAPE, 2.5, rng) for _ in range(2 * N)], -1)
    pre = noise[..., :N]
    post = (
        0.5 * pre
        + noise[..., N:]
        + blob(SHAPE, 1, 2)[..., None] * (people["age"].to_numpy() - 20) / 6
    )
    return people, pre, post


def one_visit(study, contrast, **options):
    people, _, post = study
    options = {"method": "posterior", "alpha": 0.01} | options
    return nisel.estimate_group_clusters(image(post), people, contrast, **options)


def two_visits(study, contrast, kept=slice(None), **options):
    people, pre, post = study
    sheet = pd.concat([people.assign(visit="pre"), people.assign(visit="post")], ignore_index=True)
    images = image(np.concatenate([pre, post], axis=-1)[..., kept])
    sheet = sheet.iloc[kept].reset_index(drop=True)
    options = {"method": "posterior", "alpha": 0.01, "covariates": []} | options
    return nisel.estimate_group_clusters(images, sheet, contrast, **options)


def cluster_means(result, values):
    labels = result.labels_img.get_fdata()
    return np.array([values[labels == k].mean(axis=0) for k in result.table["cluster_id"]])


def partial_r(y, x, others):
    others = np.c_[np.ones(len(x)), others]
    a, b = (v - others @ np.linalg.lstsq(others, v, rcond=None)[0] for v in (y, x))
    return stats.pearsonr(a, b).statistic


@pytest.mark.parametrize("contrast", ["age", "-2 * age"])
def test_r_naive_is_the_partial_correlation(study, contrast):
    people, _, post = study
    result = one_visit(study, contrast, variance_groups="group")
    others = np.c_[people["iq"], people["group"] == "patient"]
    at_peaks = post[tuple((result.peaks[["x", "y", "z"]].to_numpy() / 2).astype(int).T)]
    for table, values in ((result.table, cluster_means(result, post)), (result.peaks, at_peaks)):
        expected = [partial_r(y, people["age"].to_numpy(), others) for y in values]
        np.testing.assert_allclose(table["r_naive"], expected, atol=1e-6)
        assert (table["r_lower"] < table["r_upper"]).all()
        holds_zero = table["ci_lower"] * table["ci_upper"] < 0
        assert holds_zero.equals(table["r_lower"] * table["r_upper"] < 0)
    scatter, row = result._scatter, result.table.iloc[0]
    line = stats.linregress(scatter.x, scatter.y[0])
    assert line.rvalue == pytest.approx(row["r_naive"])
    assert line.slope == pytest.approx(row["naive"] / (1 if contrast == "age" else -2))


def test_a_change_is_correlated_with_a_covariate(study):
    people, pre, post = study
    result = two_visits(study, "age:(post - pre)")
    expected = [
        stats.pearsonr(y, people["age"]).statistic for y in cluster_means(result, post - pre)
    ]
    np.testing.assert_allclose(result.table["r_naive"], expected, atol=1e-6)


@pytest.mark.parametrize("contrast", ["mean", "patient - control", "group:age", "control:age"])
def test_only_a_slope_that_all_share_has_r(study, contrast):
    assert "r" not in one_visit(study, contrast).table


def test_without_selection_r_has_fishers_interval(study):
    people, _, post = study
    result = one_visit(study, "mean", covariates=["age"], follow_up=["age"])
    row = result.follow_up.iloc[0]
    fisher = stats.pearsonr(cluster_means(result, post)[0], people["age"])
    assert row["r"] == pytest.approx(fisher.statistic, abs=1e-6)
    assert fisher.statistic > 0.7  # high enough for the SDs' own error to matter
    np.testing.assert_allclose(
        np.arctanh([row.r_lower, row.r_upper]), np.arctanh(fisher.confidence_interval()), atol=0.07
    )


@pytest.mark.parametrize(
    ("run", "contrast", "options"),
    [
        (one_visit, "age", {}),
        (one_visit, "iq", {"level": 0.8}),  # no signal, so the mixture has two parts
        (one_visit, "patient - control", {"variance_groups": "group", "covariates": ["age"]}),
        (one_visit, [1, 0, 0, 0], {}),
        (two_visits, "post - pre", {"kept": np.arange(3, 2 * N)}),
        (two_visits, "(patient - control):(post - pre)", {"variance_groups": "group"}),
    ],
)
def test_following_up_the_selecting_contrast_gives_the_main_table(study, run, contrast, options):
    result = run(study, contrast, follow_up=[contrast], **options)
    columns = ["cluster_id", *FIGURES, *result.table.filter(R)]
    assert len(result.table)
    np.testing.assert_allclose(result.follow_up[columns], result.table[columns], atol=1e-9)


@pytest.mark.parametrize("options", [{}, {"variance_groups": "group"}])
def test_other_subjects_keep_their_naive_mean(study, options):
    result = one_visit(study, "patient", covariates=[], follow_up="control", **options)
    table, controls = result.follow_up, cluster_means(result, study[2])[:, :10]
    assert table["estimate"].equals(table["naive"])
    np.testing.assert_allclose(table["naive"], controls.mean(axis=1), atol=1e-6)
    np.testing.assert_allclose(result._follow_up_points["control"], controls, atol=1e-6)
    if options:  # then not even the variance is shared
        half_width = stats.t.ppf(0.975, 9) * stats.sem(controls, axis=1)
        np.testing.assert_allclose(table["ci_upper"] - table["naive"], half_width, rtol=0.02)


def test_the_selecting_contrast_stays_in_a_follow_ups_model(study):
    people, _, post = study
    result = one_visit(study, "age", covariates=[], follow_up=["iq"])
    design = np.c_[people["iq"], people["age"], np.ones(N)]
    expected = cluster_means(result, post) @ np.linalg.pinv(design)[0]
    np.testing.assert_allclose(result.follow_up["naive"], expected, atol=1e-7)


def test_the_conditions_corrections_add_up_to_that_of_their_difference(study):
    result = two_visits(study, "post - pre", follow_up=["post", "Pre"])
    by_visit = result.follow_up.pivot(index="cluster_id", columns="contrast", values="estimate")
    np.testing.assert_allclose(by_visit["post"] - by_visit["Pre"], result.table["estimate"])
    assert result.settings["contrast"] == "post - pre"


def test_shared_noise_with_subjects_missing_from_each_and_unequal_groups(rng):
    """Over many studies the estimates' covariance can be seen directly."""
    groups, age = np.arange(60) % 2, rng.normal(size=60)
    a, b = rng.normal(size=(2, 20_000, 60)) * (1 + groups)
    b += np.where(groups, 0.9, -0.3) * a
    in_a, in_b = np.arange(45), np.arange(60)[:9:-1]
    first = LinearModel(np.c_[groups, np.ones(60)][in_a], np.array([1.0, 0]), groups[in_a])
    second = LinearModel(
        np.c_[groups, 1 - groups, age][in_b], np.array([1.0, -0.5, 0]), groups[in_b]
    )
    a, b = a[:, in_a], b[:, in_b]
    seen = stats.linregress(a @ first.weights, b @ second.weights).slope
    left = np.var(b @ second.weights - seen * (a @ first.weights))

    pair = ContrastPair(first, in_a, second, in_b)
    (slope,) = pair.slope(pair.site_sums(a, b).sum(axis=0, keepdims=True))
    assert slope == pytest.approx(seen, abs=0.02)
    unshared = pair.unshared(a, b, np.full(len(a), slope), np.zeros(len(a)))
    assert unshared.variance.mean() == pytest.approx(left, rel=0.05)


@pytest.mark.parametrize(
    ("follow_up", "message"),
    [
        (["weight"], "Cannot follow up 'weight'.*no column or level"),
        (["age - age"], "not all 0"),
        (["age", "twice"], "Cannot follow up 'age'.*linearly dependent"),
        ([[1, 0]], "2 weights"),
        ([None], "Give a name"),
        (3, "must be a list"),
    ],
)
def test_a_follow_up_is_refused_before_the_images_are_read(study, follow_up, message, monkeypatch):
    monkeypatch.setattr("nisel.clusters.inputs._subjects.read_subjects", None)
    people = study[0].assign(twice=2 * study[0]["age"])
    with pytest.raises(ValueError, match=message):
        nisel.estimate_group_clusters(image(study[2]), people, "iq", follow_up=follow_up)


def test_too_few_subjects_in_common_are_refused(study):
    kept = np.r_[0:13, N + 11 : 2 * N]
    with pytest.raises(ValueError, match="Too few subjects serve both"):
        two_visits(study, "post", kept, follow_up=["pre"], subject="subject", covariates=None)


def test_docs(tmp_path):
    run_examples("how-to/questions.md", tmp_path)
    table = pd.read_csv(tmp_path / "out/desc-posterior_followup.tsv", sep="\t")
    assert set(table["contrast"]) == {"patient", "control", "age"}
    assert table["r"].notna().equals(table["contrast"] == "age")
