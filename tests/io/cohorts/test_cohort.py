import os
import tempfile
from collections import namedtuple
from dataclasses import replace

import numpy as np
import pytest
from scarcity import little_room

from nisel.core._passes import Passes
from nisel.io.cohorts import _cohort, _scratch
from nisel.io.cohorts._cohort import Block, Cohort, store_images
from nisel.io.cohorts._scratch import Scratch
from nisel.io.cohorts._traits import traits_of


@pytest.fixture(params=["memory", "disk"])
def scratch(request, monkeypatch):
    monkeypatch.setattr(_cohort, "VALUES_A_BLOCK", 500)
    monkeypatch.setattr(_cohort, "_SITES_A_SLAB", 17)
    if request.param == "disk":
        monkeypatch.setattr(_scratch, "MOST_IN_MEMORY", 0)
    with Scratch(Passes(n_jobs=2)) as opened:
        yield opened


@pytest.mark.parametrize("share_present", [0.05, 0.5, 0.97])
def test_blocks_with_other_sites_and_types_read_as_one_matrix(scratch, rng, share_present):
    room, blocks, expected = scratch.make_room(1), [], []
    for n_images, dtype, share in [
        (3, "f4", share_present),
        (1, "f8", share_present),
        (2, "f4", 0),
    ]:
        images, has_site = rng.normal(size=(n_images, 90)).astype(dtype), rng.random(90) < share
        blocks.append(Block.put(room, np.flatnonzero(has_site), images[:, has_site]))
        expected.append(np.where(has_site, images, np.nan))
    expected, chosen = np.vstack(expected).T, rng.integers(90, size=200)
    cohort = Cohort(blocks, np.arange(90), scratch.passes).at(chosen)
    np.testing.assert_array_equal(np.vstack(list(cohort.across(np.copy, ""))), expected[chosen])
    with_zeros = replace(cohort, gaps_are_zero=True).read()
    np.testing.assert_array_equal(with_zeros, np.nan_to_num(expected[chosen]))


def test_precision_is_never_lost(scratch, rng):
    images = rng.normal(size=(20, 100)).astype(np.float32).astype(np.float64)
    assert store_images(scratch, images).read().dtype == np.float32
    images[17, 3], images[18, 4] = 1 + 1e-12, 1e300
    np.testing.assert_array_equal(store_images(scratch, images).read().T, images)


@pytest.mark.parametrize("mark", [1.0, 0.1])
def test_traits_equal_those_of_the_whole_matrix(scratch, rng, mark):
    images = mark * rng.choice([-2, 0, 0, 0, 1], (300, 12))
    images[0], images[250] = 0, images[7]
    traits = traits_of(store_images(scratch, images))
    _, first, kind = np.unique(images, axis=0, return_index=True, return_inverse=True)
    copies = [(first[k], image) for image, k in enumerate(kind.ravel()) if first[k] != image]
    assert (7, 250) in copies
    assert traits.copies(range(300)) == copies
    assert traits.n_marked.tolist() == np.count_nonzero(images, axis=1).tolist()
    assert traits.n_negative.tolist() == (images < 0).sum(axis=1).tolist()
    assert traits.lowest.tolist() == [row[row != 0].min(initial=np.inf) for row in images]
    assert traits.highest.tolist() == [row[row != 0].max(initial=-np.inf) for row in images]


def test_the_disk_is_announced_and_holds_no_name(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with Scratch(Passes()) as scratch:
        scratch.make_room(_scratch.MOST_IN_MEMORY)
        assert not caplog.text
        stored = scratch.make_room(2**29).put(np.ones((3, 2)))
        assert f"0.50 GiB of the subjects' values in {str(tmp_path)!r}" in caplog.text
        assert os.name == "nt" or not list(tmp_path.iterdir())
    assert stored.file.closed


def test_too_little_room_is_found_before_or_while_writing(monkeypatch):
    with Scratch(Passes()) as scratch:
        room = scratch.make_room(2**29)
        with little_room(1000), pytest.raises(OSError, match=r"temporary folder.*set TMPDIR"):
            room.put(np.ones((100, 100)))
        monkeypatch.setattr("shutil.disk_usage", lambda _: namedtuple("Usage", "free")(2**30))
        with pytest.raises(OSError, match=r"need about 2.00 GiB.*has 1.00 GiB free.*TMPDIR"):
            scratch.make_room(2**31)


@pytest.mark.parametrize("name", ["missing", "file"])
def test_a_tmpdir_that_cannot_be_used_is_named(tmp_path, monkeypatch, caplog, name):
    (tmp_path / "file").touch()
    monkeypatch.setattr(_scratch, "MOST_IN_MEMORY", 0)
    monkeypatch.setenv("TMPDIR", str(tmp_path / name))
    monkeypatch.setattr(tempfile, "tempdir", None)
    with Scratch(Passes()) as opened:
        opened.make_room(1)
        (notice,) = caplog.messages
        assert f"{name}', which cannot be used" in notice
        with pytest.raises(OSError, match=f"{name}', which cannot be used"):
            opened.make_room(2**70)
