import numpy as np
import pandas as pd

from nisel.io._table_writer import write_table


def test_numbers_are_written_as_pandas_writes_them(tmp_path):
    values = [1 / 3, np.nan, -np.inf, 1e-300, -0.0, 12345678901.0]
    table = pd.DataFrame({"a": values, "single": np.float32(values), "whole": range(6)})
    table = table.assign(nullable=pd.array(values, "Float64")).set_axis([3, 3, 1, 0, 9, 8])
    before = table.copy()
    for rows in (table, table[:0]):
        write_table(rows, tmp_path / "table.tsv")
        options = {"sep": "\t", "na_rep": "n/a", "index": False, "lineterminator": "\n"}
        assert (tmp_path / "table.tsv").read_text() == rows.to_csv(float_format="%.10g", **options)
    pd.testing.assert_frame_equal(table, before)


def test_a_wide_table_is_written_in_the_same_way(tmp_path, rng):
    table = pd.DataFrame(rng.normal(size=(4, 30)) * 10.0 ** rng.integers(-20, 20, (4, 30)))
    table.iloc[1, 2], table.iloc[2, 29] = np.nan, np.inf
    table = table.add_prefix("cluster_")
    table.insert(0, "image", ['a "b"', "100%s", "é", None])
    for rows in (table, table[:0]):
        write_table(rows, tmp_path / "table.tsv")
        expected = rows.to_csv(
            float_format="%.10g", sep="\t", na_rep="n/a", index=False, lineterminator="\n"
        )
        assert (tmp_path / "table.tsv").read_text(encoding="utf-8") == expected
