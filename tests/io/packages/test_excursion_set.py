"""A NIDM pack's excursion set is read once, and only if it is asked for."""

import pickle

import numpy as np
import pytest
from sources import GRAPH, T, volume, write_pack

from nisel import Source, estimate_clusters, read_source
from nisel.io.packages._pack import Pack
from nisel.io.packages._reported import find_reported

KEPT = T * (T > 4.5)


def pack_with(folder, **excursion_sets):
    graph, members = GRAPH, {}
    for name, values in excursion_sets.items():
        graph += (
            f':{name} a n:NIDM_0000025; p:atLocation "{name}.nii"; p:wasGeneratedBy :inference.\n'
        )
        members[f"{name}.nii"] = volume(values).to_bytes()
    return write_pack(folder / "pack.zip", members | {"nidm.ttl": graph})


@pytest.fixture
def reads(monkeypatch):
    """The names of the images read from any pack."""
    names, read_image = [], Pack.read_image

    def counted(pack, name):
        names.append(name)
        return read_image(pack, name)

    monkeypatch.setattr(Pack, "read_image", counted)
    return names


@pytest.mark.parametrize("as_recorded", [False, True])
def test_only_as_recorded_reads_it(tmp_path, reads, as_recorded):
    pack = pack_with(tmp_path, kept=KEPT)
    result = estimate_clusters(pack, method="posterior", as_recorded=as_recorded)
    assert reads.count("kept.nii") == int(as_recorded)
    assert result.settings["as_recorded"] == ("kept.nii" if as_recorded else None)


def test_the_source_offers_it_as_an_image(tmp_path, reads):
    source = read_source(pack_with(tmp_path, kept=KEPT))
    assert source.found["reported_img"] == "kept.nii"
    np.testing.assert_allclose(source.reported_img.get_fdata(), KEPT, rtol=1e-6)
    assert find_reported(source).name == "kept.nii"
    assert reads.count("kept.nii") == 1


def test_a_pickled_source_does_not_need_its_pack(tmp_path):
    pack = pack_with(tmp_path, kept=KEPT)
    pickled = pickle.dumps(read_source(pack))
    pack.unlink()
    np.testing.assert_allclose(pickle.loads(pickled).reported_img.get_fdata(), KEPT, rtol=1e-6)


def test_several_count_only_if_they_agree(tmp_path):
    source = read_source(pack_with(tmp_path, f_test=KEPT, t_test=KEPT))
    assert find_reported(source).name == "t_test.nii"
    source = read_source(pack_with(tmp_path, f_test=0 * KEPT, t_test=KEPT))
    with pytest.raises(ValueError, match="does not record which clusters"):
        find_reported(source)
    assert source.reported_img is None
    assert "reported_img" not in source.found


def test_a_source_made_by_hand_may_give_it():
    source = Source(stat_img=volume(T), reported_img=volume(KEPT))
    assert np.count_nonzero(find_reported(source).image.values) == np.count_nonzero(KEPT) > 0
