"""Each option is stated once, and every function that takes it agrees with that statement."""

import inspect
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from doc_examples import PROJECT

import nisel
from nisel.clusters import ARRAY_OPTIONS, GROUP_OPTIONS, MAP_OPTIONS

FUNCTIONS = [
    (nisel.estimate_clusters, MAP_OPTIONS),
    (nisel.estimate_group_clusters, GROUP_OPTIONS),
    (nisel.estimate_array_clusters, ARRAY_OPTIONS),
    (nisel.bids.run_bids, nisel.bids.OPTIONS),
    (nisel.tracks.estimate_regions, nisel.tracks.OPTIONS),
    (nisel.rows.select_rows, nisel.rows.OPTIONS),
    (nisel.rcc.rank_intervals, nisel.rcc.OPTIONS),
    (nisel.rcc.image_intervals, nisel.rcc.OPTIONS),
    (nisel.hmm.bound_sets, nisel.hmm.OPTIONS),
    (nisel.hmm.bound_track, nisel.hmm.OPTIONS),
]


@pytest.mark.parametrize(("function", "options"), FUNCTIONS)
def test_signatures_and_docstrings_follow_the_options(function, options):
    listed = inspect.getdoc(function).split("Returns\n---")[0]
    for name, parameter in inspect.signature(function).parameters.items():
        assert re.search(rf"^(\*\*|(\w+, )*){name}\b", listed, re.MULTILINE), name
        if name in options and name != "null" and parameter.default is not parameter.empty:
            assert parameter.default == options[name].default, name


@pytest.mark.parametrize("name", nisel.clusters.OPTIONS)
@pytest.mark.parametrize("function", [nisel.estimate_clusters, nisel.estimate_group_clusters])
def test_every_option_reaches_the_analysis(function, name, monkeypatch):
    def stop(**options):
        raise KeyError(options[name])

    monkeypatch.setattr("nisel.clusters._estimate.ClusterOptions", stop)
    with pytest.raises(KeyError, match="marker"):
        function(None, **{name: "marker"})


def test_a_warning_points_at_the_caller_and_can_be_filtered():
    sites = pd.DataFrame({"chrom": "1", "pos": [1, 2, 3]})
    calls = [
        lambda: nisel.tracks.estimate_track_regions([0, 0.5, np.nan], sites, [0.01] * 3),
        lambda: nisel.estimate_clusters(PROJECT / "data/zmap.nii.gz", threshold=20, level=0.05),
    ]
    for call in calls:
        with pytest.warns(nisel.ResultWarning) as caught:
            assert str(caught[0].message if (kept := call().warnings) else "") in kept
        assert caught[0].filename == __file__
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", nisel.ResultWarning)
            call()
