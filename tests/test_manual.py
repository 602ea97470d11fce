import re

import pytest
from doc_examples import PROJECT, run_examples

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]


def test_the_readme_examples_run(tmp_path):
    result = run_examples("../README.md", tmp_path)["result"]
    assert len(result.table) > 0
    assert (tmp_path / "out-group" / "desc-posterior_clusters.tsv").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_the_readme_lists_the_page(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    assert page == PAGES[0] or f"docs/{page.name}" in PAGES[0].read_text(encoding="utf-8")
