from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nisel.io._outputs import check_outputs, name_with_prefix, staged_outputs
from nisel.io._table_writer import write_table

NAMES = ["table", "image", "extra"]


def write(folder, text, names=NAMES, *, overwrite=True):
    with staged_outputs(folder, NAMES, overwrite=overwrite) as staging:
        for name in names:
            (staging / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_table_marks_missing_values_and_keeps_text_as_text(tmp_path):
    texts = ["=1+1", " @x", "-2", "a\tb\r\nc", "", None, "é"]
    table = pd.DataFrame({"+text": texts, "value": [-1.5, np.nan, 1e-300, 0, 1, 2, 3]})
    before = table.copy()
    write_table(table, tmp_path / "t.tsv")
    assert (tmp_path / "t.tsv").read_bytes().decode() == (
        "'+text\tvalue\n'=1+1\t-1.5\n'@x\tn/a\n'-2\t1e-300\na b c\t0\nn/a\t1\nn/a\t2\né\t3\n"
    )
    pd.testing.assert_frame_equal(table, before)


def test_results_are_replaced_only_when_asked(tmp_path):
    (tmp_path / "other").write_text("mine")
    write(tmp_path, "old", overwrite=False)
    with pytest.raises(FileExistsError, match="--overwrite"):
        write(tmp_path, "new", overwrite=False)
    write(tmp_path, "new", ["table", "image"])
    assert contents(tmp_path) == {"other": "mine", "table": "new", "image": "new"}


def test_a_failed_write_leaves_no_folder(tmp_path):
    with pytest.raises(FileNotFoundError):
        write(tmp_path / "a" / "b", "new", ["table", "no/such/place"])
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("moved", [False, True])
@pytest.mark.parametrize("step", range(5))
def test_an_interruption_at_any_move_restores_earlier_results(tmp_path, monkeypatch, step, moved):
    write(tmp_path, "old", ["table", "image"])
    replace, steps = Path.replace, iter(range(100))

    def interrupted(source, target):
        if next(steps) != step:
            return replace(source, target)
        if moved:
            replace(source, target)
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "new")
    assert contents(tmp_path) == {"table": "old", "image": "old"}


def test_impossible_places_are_refused_beforehand(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "image").mkdir()
    with pytest.raises(NotADirectoryError, match="not a folder"):
        check_outputs(tmp_path / "file" / "out", NAMES, overwrite=True)
    with pytest.raises(IsADirectoryError, match="name of a result"):
        check_outputs(tmp_path, NAMES, overwrite=True)


@pytest.mark.parametrize("prefix", ["../x", "a/b", "=1+1", "<script>", ".x", "a\n", "a" * 200])
def test_a_prefix_is_only_part_of_a_name(prefix):
    with pytest.raises(ValueError, match="cannot start a file name"):
        name_with_prefix(prefix, "clusters.tsv")
