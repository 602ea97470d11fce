"""The examples in the public names' docstrings, run beside a copy of data/."""

import doctest
import inspect
import shutil

import numpy as np
import pytest
from doc_examples import PROJECT

import nisel

ANALYSES = [nisel.bids, nisel.clusters, nisel.hmm, nisel.rcc, nisel.rows, nisel.tracks]
PUBLIC = {
    name: member
    for package in [*ANALYSES, nisel.core, nisel.io, nisel.report]
    for name in package.__all__
    if callable(member := getattr(package, name))
}


@pytest.mark.filterwarnings("ignore::nisel.ResultWarning")
@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__])
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    shutil.copytree(PROJECT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {name: PUBLIC[name], "np": np}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed


def test_every_analysis_has_an_example_and_names_its_paper():
    functions = {name for package in ANALYSES for name in package.__all__} & set(PUBLIC)
    for name in functions - {"default_method", "wilcoxon_scores"}:
        if inspect.isfunction(PUBLIC[name]):
            assert ">>>" in PUBLIC[name].__doc__, name
            assert "References" in PUBLIC[name].__doc__, name
