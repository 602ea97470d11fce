"""One test a row. The figures are written by hand, so that no method's numbers matter."""

import html
import re
from dataclasses import replace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

import nisel
from nisel.clusters.options import _remarks
from nisel.clusters.questions._notes import gather_notes
from nisel.clusters.questions._verdict import disagreements
from nisel.clusters.report._page import _table_section
from nisel.clusters.report._results import results_paragraph
from nisel.clusters.report._wording import methods_paragraph
from nisel.report import plot_forest

FWE = {"cluster_alpha": 0.05, "fwe_draws": 999, "fwe_null": "sign flips"}
ROW = {
    "peak_stat": 6.0, "naive": 4.44, "estimate": 3.33, "ci_lower": 1.11, "ci_upper": 5.55,
    "p_value": 0.777, "p_adjusted": 0.012, "posterior_prob": 0.987, "note": "",
}  # fmt: skip


@pytest.fixture
def made(results):
    def make(*rows, warnings=(), **settings):
        base = results[0]
        filled = [
            base.table.iloc[0].to_dict() | ROW | {"cluster_id": k} | row
            for k, row in enumerate(rows, 1)
        ]
        table, settings = pd.DataFrame(filled), base.settings | settings
        return replace(base, table=table, settings=settings, warnings=list(warnings))

    return make


def displays(result):
    _, table, latex = _table_section(result).blocks
    (axes,) = plot_forest(result).axes
    return {
        "terminal": result.summary(),
        "table": str([list(table.headings), table.rows, table.footnotes]),
        "latex": latex.text,
        "notebook": result._repr_html_(),
        "paragraph": results_paragraph(result),
        "forest": " ".join(text.get_text() for text in axes.texts),
    }


@pytest.mark.parametrize(
    ("row", "settings", "shown", "hidden", "name"),
    [({}, {}, "0.012", "0.034", "adj"), ({"p_fwe": 0.034}, FWE, "0.034", "0.012", "fwe")],
)
def test_every_display_has_the_one_test(made, row, settings, shown, hidden, name):
    result = made(row, method="posterior", **settings)
    for place, text in displays(result).items():
        assert shown in text, place
        assert name in text.lower(), place
        assert not re.search(f"{hidden}|0.777|0.987|p.min", text), place
    methods = methods_paragraph([result])
    assert ("(FWE) p-value" in methods, "Benjamini-Hochberg" in methods) == (bool(row), not row)


def test_a_minimum_effect_is_shown_if_it_was_asked_for(made):
    texts = displays(made({"p_min_effect": 0.456}, min_effect=1.0))
    assert all("0.456" in texts[place] for place in ("terminal", "table", "latex", "notebook"))


@pytest.mark.parametrize(
    ("cluster_alpha", "level", "n_significant"),
    [(0.01, 0.95, 1), (0.2, 0.95, 2), (1.0, 0.95, 2), (1.0, 0.9, 3)],
)
def test_which_rows_are_significant(made, cluster_alpha, level, n_significant):
    rows = [{"p_fwe": p} for p in (0.01, 0.05, 0.1, 0.2)]
    result = made(*rows, **FWE | {"cluster_alpha": cluster_alpha, "level": level})
    summary, table, latex = _table_section(result).blocks
    of_clusters = [
        bold for bold, peak in zip(table.emphasised, table.nested, strict=True) if not peak
    ]
    assert sum(table.emphasised) == n_significant
    assert of_clusters == [k < n_significant for k in range(4)]
    assert latex.text.count("\n\\textbf") == n_significant
    for text in (summary.text, result.summary(), result._repr_html_(), results_paragraph(result)):
        assert f" {n_significant} of 4 " in text
    lines = plot_forest(result).axes[0].lines
    (hollow,) = (line for line in lines if line.get_markerfacecolor() == "white")
    assert list(hollow.get_ydata()) == list(range(n_significant, 4))


HOLDS_ZERO, BELOW_ZERO = {"ci_lower": -0.5}, {"ci_lower": -3.0, "ci_upper": -1.0}
ONE_SIDED, POSTERIOR = {"two_sided": False}, {"method": "posterior"}


@pytest.mark.parametrize(
    ("row", "settings", "words"),
    [
        ({}, {}, None),
        (BELOW_ZERO | {"peak_stat": -6.0}, {}, None),
        (HOLDS_ZERO | {"p_adjusted": 0.3}, {}, None),
        ({"p_fwe": 0.01, "p_adjusted": 0.9}, FWE, None),
        ({"p_fwe": 0.01, "ci_lower": np.nan, "ci_upper": np.nan}, FWE, None),
        (HOLDS_ZERO | {"p_fwe": 0.01}, FWE, "size is more than noise makes"),
        (HOLDS_ZERO | {"p_fwe": 0.01}, FWE | ONE_SIDED, "size is more than noise makes"),
        ({"p_fwe": 0.3}, FWE | POSTERIOR | {"cluster_alpha": 1}, "looks only at the size"),
        ({"p_adjusted": 0.3}, POSTERIOR, "draws on the rest of the map"),
        ({"p_adjusted": 0.3}, {}, "only the test allows for the number"),
        (HOLDS_ZERO, POSTERIOR, "too uncertain"),
        (HOLDS_ZERO | {"p_value": 0.04, "p_adjusted": 0.04}, ONE_SIDED, "it is one-sided"),
        (HOLDS_ZERO | {"p_value": 0.001}, ONE_SIDED, "too uncertain"),
        (BELOW_ZERO | {"p_adjusted": 1.0, "peak_stat": -1.0}, ONE_SIDED, "only for positive"),
        (BELOW_ZERO, POSTERIOR, "opposite sides"),
    ],
)
def test_a_disagreement_is_explained_once(made, row, settings, words):
    result = made(row, row, **settings)
    reason = disagreements(result.table, result.settings)[0]
    if words is None:
        assert not reason
        return
    assert words in reason
    # Older results lack the note, and newer ones have it.
    for noted in (result, replace(result, table=result.table.assign(note=reason))):
        texts = displays(noted)
        del texts["forest"]
        for place, text in texts.items():
            assert " ".join(text.split()).count(reason) == 1, place
        assert f"For clusters 1 and 2, {reason}." in texts["paragraph"]


def test_the_saved_table_has_the_reason_and_every_column(tmp_path):
    z = np.random.default_rng(0).uniform(-2, 2, (8, 8, 8))
    z[::2, ::2, 0], z[4, 4, 4] = 3.4, 4.35
    z[::2, ::2, 0] += np.linspace(0, 0.1, 16).reshape(4, 4)
    result = nisel.estimate_clusters(nib.Nifti1Image(z, np.eye(4)), fwhm=0)
    table = pd.read_csv(result.save(tmp_path)["table"], sep="\t")
    assert table["p_value"][0] < 0.05 < table["p_adjusted"][0]
    assert table["note"].str.contains("number of clusters").tolist() == [True] + [False] * 16


@pytest.mark.parametrize("is_shared", [False, True])
def test_the_paragraph_obeys_the_notes(made, is_shared):
    note = f"{_remarks.INTERVAL_ONLY}; {_remarks.MAY_BE_NOISE}"
    d = {"cohens_d": 0.66, "cohens_d_lower": 0.2, "cohens_d_upper": 0.9}
    table = made(d | {"note": note}, d | {"note": note * is_shared}).table
    notes, warnings = gather_notes(table, np.zeros(1, np.int32), [])
    assert bool(warnings) == is_shared
    text = results_paragraph(made(*(d | {"note": left} for left in notes), warnings=warnings))
    _, first, second = re.split(r"Cluster \d", text)
    for sentence, is_noted in ((first, True), (second, is_shared)):
        assert "95% interval 1.11 to 5.55" in sentence
        assert [figure in sentence for figure in ("3.33", "4.44", "0.66")] == [not is_noted] * 3
        assert ("Noise alone" in sentence) == is_noted


@pytest.mark.parametrize(
    ("note", "words"),
    [
        ("8 voxels clipped", "clipped in 8 voxels"),
        ("1 voxel infinite", "infinite in 1 voxel"),
        (_remarks.RARE, "Little of the map"),
        (f"the hmc {_remarks.MIXED_POORLY}", "mixed poorly"),
        ("noise alone could have made it, so its interval was widened", "Noise alone"),
    ],
)
def test_the_paragraph_passes_on_a_caveat(made, note, words):
    _, first, second = re.split(r"Cluster \d", results_paragraph(made({"note": note}, {})))
    assert (words in first, words in second) == (True, False)


@pytest.mark.parametrize(
    ("rows", "settings", "advice"),
    [
        ([{}, {"p_adjusted": 0.5}], {}, "fcr_lower"),
        ([{}, {"p_adjusted": 0.5}], POSTERIOR, "stay valid"),
        ([{"p_fwe": 0.01}], FWE, "already allow"),
        ([{"p_fwe": 0.01}, {"p_fwe": 0.5}], FWE | {"cluster_alpha": 1}, "cluster_alpha of 0.05"),
    ],
)
def test_advice_on_reporting_only_significant_rows(made, rows, settings, advice):
    summary = _table_section(made(*rows, **settings)).blocks[0].text
    assert advice in summary
    assert ("fcr_" in summary) == (advice == "fcr_lower")


def test_too_few_subjects_are_not_blamed_on_the_clusters(z_img):
    empty = nisel.estimate_clusters(z_img, threshold=20, fwhm=0, cluster_alpha=0.05)
    few = {"fwe_least_p": 0.125, "n_clusters_before_fwe": 7}
    result = replace(empty, settings=empty.settings | few)
    for text in (result.summary(), result._repr_html_(), str(result.generate_report())):
        assert re.search("too few subjects.* 0.125", html.unescape(text))
        assert "large enough" not in text


def test_the_terminal_shows_the_largest_regions_in_the_tables_order(made):
    result = made(*({"n_voxels": size} for size in range(101, 113)))
    sizes = re.findall(r"^ *\d+ +(1\d\d) ", result.summary(), re.MULTILINE)
    assert list(map(int, sizes)) == list(range(103, 113))
