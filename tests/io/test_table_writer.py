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
