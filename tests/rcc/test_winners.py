"""Tables of winners without their competitors."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from nipype_interfaces import RankIntervals
from nisel import ResultWarning
from nisel.rcc import gwas_intervals, rank_intervals

WINNERS, SE = np.array([1.36, 1.14, 1.01, 0.92, 0.83]), 0.224
RESULTS = ["estimate", "ci_lower", "ci_upper"]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("blocks", [None, list("abcdd")])
def test_no_winner_is_raised(sign, blocks):
    with pytest.warns(ResultWarning, match="without their competitors.*p_threshold"):
        result = rank_intervals(sign * WINNERS, SE, blocks=blocks)
    table = result.table
    naive, inner = sign * table["naive"], sign * table["ci_lower" if sign > 0 else "ci_upper"]
    assert (sign * table["estimate"] <= naive).all()
    assert (inner <= naive - 1.959 * SE).all()
    assert sign * table["estimate"][0] < WINNERS[0]
    assert "competitors" in table["note"].iloc[-1]
    assert len(result.warnings) == 1


def test_a_table_declared_whole_has_its_last_rank_raised():
    result = rank_intervals(WINNERS, SE, p_threshold=1)
    assert result.table["estimate"][4] > WINNERS[4]
    assert not result.warnings
    assert not rank_intervals([*WINNERS, 0.2], SE).warnings


def test_the_papers_algorithm_is_warned_of_but_kept():
    with pytest.warns(ResultWarning, match="competitors"):
        table = rank_intervals(WINNERS, SE, debias=False).table
    assert table.equals(rank_intervals(WINNERS, SE, debias=False, p_threshold=1).table)


@pytest.mark.parametrize("use_abs", [True, False])
def test_a_threshold_gives_the_truncated_normals_answer(use_abs):
    z, cut = np.array([5.9, 6.5, 9, 40]), stats.norm.isf(5e-8 / (1 + use_abs))
    table = rank_intervals(2 * z, 2, p_threshold=5e-8, use_abs=use_abs).table[RESULTS] / 2

    def passing(mean):
        return stats.norm.sf(cut - mean) + use_abs * stats.norm.sf(cut + mean)

    def minus_log_likelihood(mean, score):
        return (score - mean) ** 2 / 2 + np.log(passing(mean))

    for score, (estimate, *limits) in zip(z, table.to_numpy(), strict=True):
        best = optimize.minimize_scalar(minus_log_likelihood, bounds=(0, 50), args=(score,))
        assert estimate == pytest.approx(best.x, abs=1e-3)
        tails = stats.norm.sf(score - np.array(limits)) / passing(np.array(limits))
        assert tails == pytest.approx([0.025, 0.975], abs=1e-6)


@pytest.mark.parametrize("mean", [0, -2, 5])
def test_many_winners_are_covered_at_the_level(mean):
    z = stats.norm.ppf((np.arange(40_000) + 0.5) / 40_000, mean)
    z = z[np.abs(z) > stats.norm.isf(0.025)]
    table = rank_intervals(z, 1, p_threshold=0.05).table
    covered = (table["ci_lower"] <= mean) & (mean <= table["ci_upper"])
    assert covered.mean() == pytest.approx(0.95, abs=0.002)


def test_rows_short_of_the_threshold_are_counted():
    with pytest.warns(ResultWarning, match="2 of the 5 estimates do not pass"):
        assert rank_intervals(WINNERS, SE, p_threshold=1e-5).table.index.tolist() == [0, 1, 2]
    with pytest.warns(ResultWarning, match="best of its block"):
        rank_intervals(WINNERS, SE, p_threshold=0.01, blocks=list("aabbc"))
    with pytest.raises(ValueError, match="No estimate passes"):
        rank_intervals(WINNERS, SE, p_threshold=1e-20)
    for wrong in (0, 5.45, np.nan, "0.05"):
        with pytest.raises(ValueError, match="'p_threshold' is a p-value"):
            rank_intervals(WINNERS, SE, p_threshold=wrong)


def test_the_threshold_reaches_the_node_and_the_report(tmp_path):
    pd.DataFrame({"beta": WINNERS, "se": SE}).to_csv(path := tmp_path / "hits.csv", index=False)
    with pytest.warns(ResultWarning, match="competitors") as caught:
        assert len(gwas_intervals(path).warnings) == len(caught) == 1
    outputs = RankIntervals(table_file=path, p_threshold=1e-3).run(cwd=tmp_path).outputs
    expected = rank_intervals(WINNERS, SE, p_threshold=1e-3).table[RESULTS].to_numpy()
    saved = pd.read_csv(outputs.table_file, sep="\t")[RESULTS].to_numpy()
    assert saved == pytest.approx(expected, abs=1e-4)
    assert '"p_threshold": 0.001' in json.dumps(
        json.loads((tmp_path / "intervals.json").read_text())
    )
    assert "truncated at a two-sided p of 0.001" in (tmp_path / "report.html").read_text("utf-8")
