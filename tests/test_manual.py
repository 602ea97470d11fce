import re

import pytest
from doc_examples import PROJECT, run_examples

import nisel

README = PROJECT / "README.md"
PAGES = sorted((PROJECT / "docs").rglob("*.md"))


def test_the_readme_examples_run(tmp_path):
    result = run_examples("../README.md", tmp_path)["result"]
    assert len(result.table) > 0
    assert (tmp_path / "out-group" / "desc-posterior_clusters.tsv").exists()


def test_the_surface_example_runs(tmp_path):
    run_examples("how-to/surfaces.md", tmp_path)
    assert "area_mm2" in (tmp_path / "out" / "desc-posterior_clusters.tsv").read_text()


@pytest.mark.parametrize("page", ["tutorial/clusters.md", "tutorial/genomics.md"])
def test_a_tutorial_prints_the_rows_that_it_shows(page, tmp_path, capsys):
    def numbers(line):
        return [float(word) for word in re.findall(r"-?\d+(?:\.\d+)?", line)]

    run_examples(page, tmp_path)
    printed = [numbers(line) for line in capsys.readouterr().out.splitlines()]
    text = (PROJECT / "docs" / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```text\n(.*?)```", text, re.DOTALL)
    rows = [row for block in blocks for row in block.splitlines()[1:]]
    assert rows
    for row in rows:  # the last digit may differ between machines
        assert pytest.approx(numbers(row), abs=0.021) in printed, row


@pytest.mark.parametrize(
    "page", [README, PROJECT / "CONTRIBUTING.md", *PAGES], ids=lambda p: p.name
)
def test_links_lead_to_files_and_the_readme_lists_the_page(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    listed = f"({page.relative_to(PROJECT).as_posix()})" in README.read_text(encoding="utf-8")
    assert listed or page == README


def test_the_citation_has_this_version():
    assert f"\nversion: {nisel.__version__}\n" in (PROJECT / "CITATION.cff").read_text("utf-8")
