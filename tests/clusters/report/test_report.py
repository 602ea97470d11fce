import html
import re
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from browser import body_of
from doc_examples import run_examples
from scipy import stats

import nisel
from nisel.cli import main
from nisel.report import make_cluster_report

HOSTILE = ["<script>document.title=1</script>", "=1+1", "../x", '"><img src=x>', "{{ 7*7 }} $\\x$"]
# Measures the report from outside, since it may run no script itself.
PROBE = """<script>onload = () => {
  const page = frames[0].document, all = (name) => [...page.querySelectorAll(name)];
  document.body.textContent = JSON.stringify({
    title: page.title, text: page.body.innerText, scripts: all("script").length,
    images: all("img").map((image) => [image.naturalWidth, image.alt]),
    rows: all("tbody tr").map((row) => [...row.cells].map((cell) => cell.innerText)),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
}</script>"""


def in_chromium(report, folder, width):
    (folder / "notebook.html").write_text(
        f'<meta charset="utf-8">{PROBE}<div style="width: {width}px">{report._repr_html_()}</div>',
        encoding="utf-8",
    )
    return body_of(folder / "notebook.html")


@pytest.mark.parametrize("width", [380, 1100])
def test_in_a_browser_with_hostile_names(results, tmp_path, width):
    names = " ".join(HOSTILE)
    hostile = [
        replace(
            result,
            settings=result.settings | {"contrast": names, "stat_img": "\udcff<script>.nii"},
            warnings=HOSTILE,
            table=result.table.assign(note=names),
        )
        for result in results
    ]
    seen = in_chromium(make_cluster_report(hostile, title=names), tmp_path, width)

    assert (seen["title"], seen["scripts"], seen["overflow"]) == (names, 0, 0)
    assert all(seen["text"].count(name) == 5 for name in HOSTILE)
    assert [size > 900 and bool(alt) for size, alt in seen["images"]] == [True, True]
    # The first cluster's peak is under it; the second is one voxel.
    assert [row[0] for row in seen["rows"]] == ["1", "1a", "2"] * 2
    table = pd.concat(part for r in results for part in (r.table[:1], r.peaks[:1], r.table[1:]))
    shown = [[row[4], row[5], *row[6].split(" to ")] for row in seen["rows"]]
    expected = table[["naive", "estimate", "ci_lower", "ci_upper"]]
    np.testing.assert_allclose(np.array(shown, float), expected, atol=0.005)
    assert "<script" not in hostile[0]._repr_html_()


def test_notebook_shows_the_table(results):
    assert f"<td>{results[0].table['estimate'][1]:.3g}</td>" in results[0]._repr_html_()


def test_saved_page_is_self_contained(results, tmp_path):
    results[0].generate_report().save_as_html(tmp_path / "new" / "page.html")
    page = (tmp_path / "new" / "page.html").read_text(encoding="utf-8")
    assert page.startswith("<!DOCTYPE html>")
    addresses = re.findall(
        r'<(?:img|a|script|link)\b[^>]* (?:src|href)="([^"]*)', html.unescape(page)
    )
    assert len(addresses) >= 4
    assert all(address.startswith("data:") for address in addresses)
    assert page == str(results[0].generate_report())


def test_the_viewer_draws_with_no_network(results, tmp_path):
    page = str(results[0].generate_report())
    policy = re.search("<meta http-equiv.*", page)[0]
    viewer = html.unescape(re.search('srcdoc="([^"]*)"', page)[1])
    probe = """<script>addEventListener("load", () => setTimeout(() => {
      const canvas = document.querySelector("canvas");
      const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
      const reds = pixels.filter((red, k) => !(k % 4) && red > pixels[k + 2] + 60);
      document.body.textContent = reds.length;
    }, 100))</script>"""
    (tmp_path / "viewer.html").write_text(policy + probe + viewer, encoding="utf-8")
    assert body_of(tmp_path / "viewer.html", "--virtual-time-budget=2000") > 20


def test_the_results_paragraph_has_the_tables_numbers(results):
    row = results[0].table.iloc[0]
    interval = f"{row.estimate:.2f} (95% interval {row.ci_lower:.2f} to {row.ci_upper:.2f}"
    page = html.unescape(str(results[0].generate_report()))
    assert f"at -2, 4, 6 mm; adjusted p < 0.001) had an effect of {interval}" in page
    assert row.p_adjusted < 1e-6
    assert "<0.001" in results[0].summary()
    assert "e-" not in results[0].summary()


def test_what_all_rows_share_is_said_once(z_img):
    z = z_img.get_fdata().clip(-3.4, 3.4)
    z[1, 2, 1] = 0.5
    result = nisel.estimate_clusters(nib.Nifti1Image(z, z_img.affine), fwhm=0)
    assert result.table["note"].tolist() == ["", ""]
    assert sum("too little evidence" in warning for warning in result.warnings) == 1


def test_methods_follow_the_settings(z_img):
    options = {"df": 30, "fwhm": 3, "two_sided": False, "cluster_threshold": 2, "level": 0.9}
    profile = nisel.estimate_clusters(z_img, sampler="hmc", correction="holm", **options)
    page = html.unescape(str(profile.generate_report()))
    for words in (
        "t map with 30 degrees of freedom",
        "t > 3.385 (voxelwise p < 0.001, one-sided)",
        "90% interval",
        "computed by Hamiltonian",
        "Holm",
        "Meir, A.",
    ):
        assert words in page
    page = str(nisel.estimate_clusters(z_img, method="extent", **options).generate_report())
    assert "cluster of at least 2 voxels appearing" in page
    assert "Meir" not in page


def test_group_report(rng):
    values = rng.standard_normal((5, 5, 5, 12))
    values[2, 2, 1:3] += 4
    result = nisel.estimate_group_clusters(nib.Nifti1Image(values / 1000, np.eye(4)))
    page = html.unescape(str(result.generate_report()))
    assert "fitted to 12 images" in page
    assert f"<td>{result.table['cohens_d'][0]:.2f} (" in page
    assert f"<td>{result.table['estimate'][0]:.5f}</td>" in page


def test_no_cluster(z_img):
    result = nisel.estimate_clusters(z_img, threshold=20)
    page = str(result.generate_report())
    assert "No cluster passes" in page
    assert "<table" not in page
    assert "Clusters: 0" in result._repr_html_()


def test_thousands_of_clusters(rng):
    z = rng.uniform(-2, 2, (40, 20, 20))
    z[::2, ::2, ::2] = rng.uniform(4, 6, (20, 10, 10))
    result = nisel.estimate_clusters(nib.Nifti1Image(z, np.eye(4)), fwhm=0)
    page = str(result.generate_report())
    assert "The largest 500 of 2,000 clusters" in page
    assert len(page) < 1_000_000


def test_command_writes_one_report_or_nothing(z_img, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    z_img.to_filename("<script>.nii")
    command = "clusters <script>.nii -q --fwhm 0 --prefix s1 --method profile --method extent -o"
    assert main([*command.split(), "out"]) == 0
    (path,) = Path("out").glob("*.html")
    page = path.read_text(encoding="utf-8")
    assert path.name == "s1_report.html"
    assert page.count("<table") == 2
    assert "&lt;script&gt;.nii" in page

    write_text = Path.write_text

    def fail_on_html(path, *args, **kwargs):
        if path.suffix == ".html":
            raise OSError("the disk is full")
        return write_text(path, *args, **kwargs)

    monkeypatch.setattr(Path, "write_text", fail_on_html)
    assert main([*command.split(), "second"]) == 2
    assert not Path("second").exists()


def test_height_control_reaches_the_report(z_img, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    z_img.to_filename("z.nii")
    options = "--fwhm 0 --height-control bonferroni --alpha 0.05"
    assert main(["clusters", "z.nii", "-o", "out", *options.split()]) == 0
    page = html.unescape(Path("out/report.html").read_text(encoding="utf-8"))
    height = stats.norm.isf(0.025 / np.prod(z_img.shape))
    assert f"|z| > {height:.4g} (Bonferroni-corrected voxelwise p < 0.05, two-sided)" in page


def test_docs(tmp_path):
    run_examples("how-to/report.md", tmp_path)
    assert (tmp_path / "forest.pdf").read_bytes().startswith(b"%PDF")


def test_the_demo_runs_as_the_readme_gives_it(tmp_path):
    assert main(["demo", str(tmp_path), "-q"]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<table") == 3
    assert "on the MNI152 template" in page
    assert len(page) < 5_000_000
