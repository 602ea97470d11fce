"""Surface files as the packages write them, and with headers that lie."""

import base64
import gzip
import random
import re
import struct
import time
import zlib
from contextlib import suppress

import nibabel as nib
import numpy as np
import pytest
from meshes import SHEETS, N, brain_models, bump, write_cifti, write_gifti, write_mgh
from scarcity import little_memory

import nisel
from nisel.io.atlases._atlas import read_atlas
from nisel.io.images._regions import read_regions
from nisel.io.surfaces._files import read_overlay
from nisel.io.surfaces._meshes import read_meshes
from nisel.io.surfaces._reader import read_companion, read_if_surface

Z = (np.random.default_rng(0).normal(size=(2, N)) + bump(7)).astype("f4")
POINTS = np.vstack([points for points, _ in SHEETS])
FACES = np.vstack([SHEETS[0][1], SHEETS[1][1] + N])
MESH = ["pointset", "triangle"]
EXTERNAL = (
    '<GIFTI Version="1.0" NumberOfDataArrays="1"><DataArray Intent="NIFTI_INTENT_NONE" '
    'DataType="NIFTI_TYPE_FLOAT32" ArrayIndexingOrder="ColumnMajorOrder" Dimensionality="1" '
    f'Dim0="{N}" Encoding="ExternalFileBinary" Endian="LittleEndian" ExternalFileName="t.dat" '
    'ExternalFileOffset="0"><Data/></DataArray></GIFTI>'
)


def read(source, mesh=SHEETS):
    return read_if_surface(source, "map", mesh)


def both(folder):
    return read([write_mgh(folder / f"{k}h.z.mgh", z) for k, z in zip("lr", Z, strict=True)]).grid


def test_gifti_layouts(tmp_path):
    nodes = np.roll(np.arange(N), 100)
    for arrays, intents in [
        ([Z[:1]], None),
        ([*SHEETS[0], Z[0]], [*MESH, "none"]),
        ([nodes, Z[0, nodes]], ["node index", "none"]),
    ]:
        file = write_gifti(tmp_path / "lh.z.gii", *arrays, intents=intents)
        np.testing.assert_array_equal(read(file).values, Z[:1].T)
    write_gifti(file, nodes[200:], Z[0, nodes[200:]], intents=["node index", "none"])
    np.testing.assert_array_equal(read(file).values[:, 0], Z[0] * np.isin(range(N), nodes[200:]))
    assert read(file.rename(tmp_path / "lh.z.gii.dset")).values[300] == Z[0, 300]
    file.write_text(EXTERNAL)
    Z[0].astype("<f4").tofile(tmp_path / "t.dat")
    np.testing.assert_array_equal(read(file).values, Z[:1].T)
    assert tmp_path / "t.dat" in nisel.io.files_read(file)


def test_joined_hemispheres_get_their_own_sides(tmp_path):
    file = write_gifti(tmp_path / "t.gii", POINTS, FACES, Z.ravel(), intents=[*MESH, "none"])
    alone = write_gifti(tmp_path / "spmT_0001.gii", Z.ravel())
    for data in (read(file, None), read(alone, file), read(alone)):
        np.testing.assert_array_equal(data.values[:, 0], Z.ravel())
        names, of_sites = data.grid.structures
        np.testing.assert_array_equal(
            names[of_sites] == "cortex_left", data.grid.coordinates[:, 0] < 0
        )
    with pytest.raises(ValueError, match="two hemispheres"):
        read(alone, (-POINTS, FACES))


def test_conn_folds_its_surfaces_by_columns():
    values = np.arange(2 * 163_842, dtype="f4")
    image = nib.Nifti1Image(values.reshape((42, 83, 94), order="F"), np.eye(4))
    np.testing.assert_array_equal(read_overlay(image, "map", "it", None).values[:, 0], values)
    with pytest.raises(ValueError, match="mesh of both"):
        nisel.estimate_clusters(image, method="posterior")


@pytest.mark.parametrize("name", ["MOTOR_{hand}H.{side}.func.gii", "{low}h.tap_{hand_low}h.gii"])
def test_a_hand_is_no_hemisphere(tmp_path, name):
    files = {
        (hand, side): tmp_path
        / name.format(hand=hand, side=side, low=side.lower(), hand_low=hand.lower())
        for hand in "LR"
        for side in "LR"
    }
    for k, file in enumerate(files.values()):
        write_gifti(file, np.full(N, k + 1.0))
    grid = both(tmp_path)
    assert read_companion(files["L", "L"], "mask", grid).values[[0, -1], 0].tolist() == [1, 2]
    files["L", "R"].unlink()
    with pytest.raises(ValueError, match="has one"):
        read_companion(files["L", "L"], "mask", grid)


def test_a_word_alone_does_not_settle_a_side(tmp_path):
    left, _ = (write_mgh(tmp_path / f"tap_{k}H.mgh", Z[0]) for k in "LR")
    assert "may mean a hand" in read(left).cautions[0]
    with pytest.raises(ValueError, match="has one"):
        read_companion(left, "mask", both(tmp_path))
    headed = read(write_gifti(tmp_path / "tap_LH.gii", Z[0], side="right"))
    assert (list(headed.grid.meshes), headed.cautions) == (["right"], ())


def test_regions_that_restart_are_parted(tmp_path):
    numbers = np.arange(N) // 200
    file, _ = (write_mgh(tmp_path / f"{k}h.sig.ocn.mgh", numbers) for k in "lr")
    labels, *_, cautions = read_regions(file, np.ones(2 * N, bool), both(tmp_path))
    np.testing.assert_array_equal(labels, np.r_[numbers, np.array([0, 11, 12])[numbers]])
    assert "10 was added" in cautions[0]


def test_a_mesh_in_another_order_is_warned_of(tmp_path, rng):
    file, order = write_mgh(tmp_path / "lh.z.mgh", Z[0] + bump(9, sd=8)), rng.permutation(N)
    points, faces = SHEETS[0]
    assert not read(file).cautions
    assert "vertex order" in read(file, (points[order], np.argsort(order)[faces])).cautions[0]


def write_annot(path):
    """Its table skips numbers, and its vertices have the colours 50, 100, 70 and 2**31 - 1."""

    def text(word):
        return struct.pack(">i", len(word) + 1) + word + b"\0"

    colours = np.resize([50, 100, 70, 2**31 - 1], N)
    content = np.array([N, *np.c_[range(N), colours].ravel(), 1, -2, 6], ">i4").tobytes()
    content += text(b"table") + struct.pack(">i", 3)
    for number, name, red in [(0, b"unknown", 25), (2, b"cuneus", 50), (5, b"insula", 100)]:
        content += struct.pack(">i", number) + text(name) + struct.pack(">4i", red, 0, 0, 0)
    path.write_bytes(content)
    return path


def test_an_annot_names_by_colour(tmp_path):
    grid = read(write_mgh(tmp_path / "lh.z.mgh", Z[0])).grid
    atlas = read_atlas(write_annot(tmp_path / "lh.a.annot"), None, np.ones(N, bool), grid)
    assert [atlas.names.get(k) for k in atlas.labels[:4]] == ["cuneus", "insula", None, None]


WRITERS = {
    "lh.z.mgh": lambda path: write_mgh(path, Z[0]),
    "lh.z.mgz": lambda path: write_mgh(path, Z[0]),
    "lh.a.annot": write_annot,
    "lh.curv": lambda path: nib.freesurfer.write_morph_data(path, Z[0]),
    "lh.white": lambda path: nib.freesurfer.write_geometry(path, *SHEETS[0], create_stamp="ab"),
    "lh.a.label": lambda path: path.write_text("#\n2\n5 0 0 0 0\n7 0 0 0 0\n"),
    "lh.z.gii": lambda path: write_gifti(path, np.arange(N), Z[0], intents=["node index", "none"]),
    "z.dscalar.nii": lambda path: write_cifti(path, np.ones(2 * 6 + 288), brain_models(N - 6)),
}


def parse(path):
    return read_meshes(path) if path.name == "lh.white" else read(path)


def damaged(content, draw):
    """Put an absurd size in place of a word of the header or a number in the text, or cut it."""
    size = draw.choice([0, -1, 9_000_000, 400_000_000, 2**31 - 1])
    numbers = list(re.finditer(rb'(?<=[">\n ])\d+(?=[" ,])', content))
    if numbers and draw.random() < 0.6:
        found = draw.choice(numbers[:40])
        return content[: found.start()] + str(size).encode() + content[found.end() :]
    at = draw.choice([draw.randrange(72), 544, draw.randrange(len(content))])
    rest = content[at + 4 :] if draw.random() < 0.9 else b""
    return content[:at] + struct.pack(draw.choice([">i", "<i"]), size) + rest


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
def test_damage_is_refused_in_little_memory_and_time(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    assert parse(path)
    is_packed, draw, start = name.endswith("mgz"), random.Random(0), time.process_time()
    sound = gzip.decompress(path.read_bytes()) if is_packed else path.read_bytes()
    for _ in range(80):
        content = damaged(sound, draw)
        path.write_bytes(gzip.compress(content) if is_packed else content)
        with little_memory(2**28), suppress(ValueError, OSError):
            parse(path)
    assert time.process_time() - start < 20


def test_a_gifti_cannot_unpack_or_count_beyond_its_size(tmp_path):
    sound = (path := write_gifti(tmp_path / "lh.z.gii", Z[0])).read_bytes()
    longer = b"<Data>" + base64.b64encode(zlib.compress(bytes(10**7)))
    for content, message in [
        (re.sub(rb"<Data>[^<]*", longer, sound), "not of the size"),
        (sound.replace(b'ality="1"', b'ality="2000000000"'), "dimensions"),
        (sound.replace(b'Dim0="576"', b'Dim0="400000000"'), "the limits are"),
    ]:
        path.write_bytes(content)
        with pytest.raises(OSError, match=rf"lh\.z\.gii.*{message}"):
            read(path)
