"""Peaks, correlations, follow-ups and units in the report; and that its tables fit their pages."""

import html
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from browser import body_of
from fields import blob, image, smooth_noise
from matplotlib.backends.backend_agg import FigureCanvasAgg

import nisel
from nisel.clusters.report._colours import colour_values
from nisel.clusters.report._subjects import plot_follow_ups, plot_slopes
from nisel.report import plot_clusters

pytestmark = pytest.mark.filterwarnings("ignore")
SHAPE = (14, 14, 14)
COVARIATE, UNITS = "<b>dose $\\x$ & 5%", "\N{MICRO SIGN}m$^$ / <i>year"
NAMES = ["Inferior Frontal Gyrus, pars triangularis", "Área_5\N{GREEK SMALL LETTER ALPHA} 海 #~{"]


@pytest.fixture(scope="module")
def result():
    rng = np.random.default_rng(0)
    x = rng.normal(size=20)
    values = np.stack([smooth_noise(SHAPE, 2, rng) + blob(SHAPE, 2 * k, 3) for k in x], -1)
    return nisel.estimate_group_clusters(
        image(values / 1000), pd.DataFrame({COVARIATE: x}), COVARIATE, method="posterior",
        follow_up=["mean", COVARIATE], units=UNITS, alpha=0.02, power=0.8, min_effect=1e-4,
        atlas_img=image(1 + (np.indices(SHAPE)[0] > 6)), atlas_labels=NAMES, min_distance=4,
    )  # fmt: skip


@pytest.fixture(scope="module")
def page(result):
    return str(result.generate_report())


def test_users_text_stays_text(result, page):
    for shown in (page, result._repr_html_()):
        assert "<b>dose" not in shown
        assert "<i>year" not in shown
    text = html.unescape(page)
    assert f"Corrected ({UNITS})</th>" in text
    assert f"Correlation with {COVARIATE}</h2>" in text
    assert text.count("points are uncorrected") == 2


def test_the_table_and_the_paragraph_have_the_figures(result, page):
    rows = re.findall(r'<tr class="nested"><td>(1\w)</td>(.*?)</tr>', page)
    peaks = result.peaks.query("cluster_id == 1")
    assert [name for name, _ in rows] == ["1a", "1b", "1c"]
    assert len(peaks) > 3
    for (_, cells), peak in zip(rows, peaks.itertuples(), strict=False):
        assert f"<td>{peak.x:.0f}, {peak.y:.0f}, {peak.z:.0f}</td>" in cells
        assert f">{peak.r:.2f} ({peak.r_lower:.2f} to" in cells
    row = result.table.iloc[0]
    assert f"was r = {row.r:.2f} ({row.r_lower:.2f} to {row.r_upper:.2f}; uncorrected" in page


def test_the_plots_draw_the_tables(result):
    lines = {line.get_label(): line.get_xydata() for line in plot_slopes(result).axes[0].lines}
    for label, column in (("naive", "naive"), ("corrected", "estimate")):
        assert np.polyfit(*lines[label].T, 1)[0] == pytest.approx(result.table[column][0])
    np.testing.assert_allclose(lines["subjects (uncorrected)"][:, 1], result.subject_means[1])
    *_, naive, corrected = plot_follow_ups(result).axes[3].lines  # the second row is the slope's
    drawn = [*naive.get_ydata(), *corrected.get_ydata()]
    np.testing.assert_allclose(drawn, result.table.loc[0, ["naive", "estimate"]].tolist())


def test_clusters_are_coloured_by_voxel_and_the_scale_keeps_its_label(result):
    labels = np.asarray(result.labels_img.dataobj)
    shown, vmax = colour_values(result, labels)
    means = result.mean_img.get_fdata()
    is_clear = (labels > 0) & (abs(means) > 0.13 * vmax)
    np.testing.assert_allclose(shown[is_clear], means[is_clear], rtol=1e-5)
    assert is_clear.sum() > 100
    assert not shown[labels == 0].any()

    figure = plot_clusters(result)
    FigureCanvasAgg(figure).draw()
    (label,) = (axes.yaxis.label for axes in figure.axes if "Corrected" in axes.get_ylabel())
    assert all(figure.bbox.contains(*corner) for corner in label.get_window_extent().corners())


def test_the_tables_fit_a_window_of_1200_pixels(page, tmp_path):
    probe = """<script>onload = () => document.body.textContent = JSON.stringify(
      [...document.querySelectorAll(".scroll")].map((box) => box.scrollWidth - box.clientWidth))
    </script>"""
    page = re.sub("<meta http-equiv.*", probe, page)  # whose policy may forbid the probe
    (tmp_path / "page.html").write_text(page, encoding="utf-8")
    assert body_of(tmp_path / "page.html", "--window-size=1200,900") == [0, 0, 0]


def test_the_latex_fits_a4(page, tmp_path):
    pdflatex = shutil.which("pdflatex") or pytest.skip("needs pdflatex")
    tables = re.findall(r'<pre class="methods">(.*?)</pre>', page, re.DOTALL)
    assert len(tables) == 3
    start = r"\documentclass[a4paper]{article}\setlength{\textwidth}{452pt}\begin{document}"
    text = "\n".join([start, *map(html.unescape, tables), r"\end{document}"])
    (tmp_path / "tables.tex").write_text(text, encoding="ascii")
    command = [pdflatex, "-interaction=nonstopmode", "tables.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True, text=True).stdout
    assert not re.search(r"Overfull .{5} \((?![01]\.)", log)  # by 2 points or more
