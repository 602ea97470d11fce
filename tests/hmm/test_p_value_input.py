import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nisel import ResultWarning
from nisel.hmm import bound_track

Z = np.random.default_rng(0).normal(size=800) + 3.5 * (np.arange(800) % 200 < 40)


def bound(folder, columns, **options):
    pd.DataFrame({"pos": range(len(Z))} | columns).to_csv(folder / "t.csv", index=False)
    return bound_track(folder / "t.csv", method="plugin", **options)


@pytest.mark.parametrize(("name", "kind"), [("neg_log_10_p_value", None), ("x", "neglog10")])
def test_logarithms_do_not_underflow(tmp_path, name, kind):
    z = np.append(Z[:-1], 45)
    result = bound(tmp_path, {name: -stats.norm.logsf(z) / np.log(10)}, kind=kind)
    np.testing.assert_allclose(result.sites["score"], z, atol=1e-9)


@pytest.mark.parametrize("cut", [0.05, 0.001, 1e-5])
def test_zeros_are_below_every_cut(tmp_path, cut):
    p = stats.norm.sf(Z).round(3)
    with pytest.warns(ResultWarning, match=f"{(p == 0).sum()} p-values are exactly 0"):
        result = bound(tmp_path, {"p": p}, p_threshold=cut)
    np.testing.assert_array_equal(result.sets["p_value"], np.flatnonzero(p < cut))
