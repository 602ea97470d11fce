"""A matrix too large to copy must give what a small one gives."""

import numpy as np
import pandas as pd
import pytest

from nisel.io import read_track
from nisel.tracks import estimate_from_files

pytestmark = pytest.mark.filterwarnings("ignore::nisel.ResultWarning")


def count_as_large(monkeypatch):
    for module in ("io.tables._reader", "tracks._arrays", "tracks._fitting"):
        monkeypatch.setattr(f"nisel.{module}.MOST_IN_DOUBLE", 1000)
    monkeypatch.setattr("nisel.io.tables._reader._CELLS_A_CHUNK", 700)
    monkeypatch.setattr("nisel.tracks._fitting._VALUES_A_BLOCK", 1500)


@pytest.fixture
def table(rng):
    values = pd.DataFrame(rng.normal(0, 0.1, (400, 12)).round(5)).add_prefix("s")
    values.iloc[100:110, 6:] += 0.3
    values.iloc[[3, 104], 2] = np.nan
    values.insert(5, "gene", "a")
    return values.assign(chrom="chr1", pos=123_456_789 + 100 * np.arange(400))


@pytest.mark.parametrize(
    ("step", "options"), [(1, {}), (-1, {"smoothing": 3}), (1, {"method": "posterior"})]
)
def test_blocks_give_the_regions_of_the_whole(tmp_path, monkeypatch, table, step, options):
    table[::step].to_csv(tmp_path / "v.csv", index=False)
    sheet = pd.DataFrame({"sample": [f"s{k}" for k in range(12)], "group": np.arange(12) // 6})
    sheet.to_csv(tmp_path / "d.csv", index=False)
    options = options | {"design": tmp_path / "d.csv", "contrast": "group"}
    whole = estimate_from_files(tmp_path / "v.csv", **options)
    count_as_large(monkeypatch)
    blocks = estimate_from_files(tmp_path / "v.csv", **options)
    assert (whole.values.dtype, blocks.values.dtype) == (np.float64, np.float32)
    pd.testing.assert_frame_equal(blocks.sites, whole.sites, atol=1e-7)
    figures = ["start", "n_sites", "estimate", "ci_lower", "ci_upper", "p_value"]
    pd.testing.assert_frame_equal(blocks.table[figures], whole.table[figures], atol=2e-3)


@pytest.mark.parametrize("cell", [123_456_789.5, "oops"])
def test_a_late_cell_that_single_precision_cannot_hold_is_not_lost(
    tmp_path, monkeypatch, table, cell
):
    table = table.astype({"s1": object})
    table.loc[390, "s1"] = cell
    table.to_csv(tmp_path / "v.csv", index=False)
    count_as_large(monkeypatch)
    if cell == "oops":
        with pytest.raises(ValueError, match=r"Row 391.*oops"):
            read_track(tmp_path / "v.csv")
    else:
        assert read_track(tmp_path / "v.csv").values.loc[390, "s1"] == cell
