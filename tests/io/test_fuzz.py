"""Damaged text may be refused, but only with ValueError or OSError."""

import random
import re
import time
from contextlib import suppress

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scarcity import little_memory
from sources import T, write_pair

from nisel.io.atlases._names import read_names
from nisel.io.designs._contrast import as_weights, read_effect
from nisel.io.designs._fsgd import read_fsgd
from nisel.io.designs._fsl import find_contrast, read_design_matrix
from nisel.io.genome._estimates import read_estimates
from nisel.io.genome._positions import read_located
from nisel.io.genome._spans import read_spans
from nisel.io.genome._tracks import read_track
from nisel.io.images._reader import read_volume
from nisel.io.packages._bids_names import parse_name, result_prefix
from nisel.io.packages._fsl import _contrast_names
from nisel.io.packages._fsl_records import _read_smoothness
from nisel.io.tables._layout import find_layout
from nisel.io.volumes._headers import declared_statistic, volume_labels

PIECES = [*"\t\n ,;:\"'#()*/+-_.~0²é\0", "", "NA", "inf", "1e999", "-3", "9" * 30, "chr1", "pos"]
VEST = "/NumWaves 2\n/NumPoints 2\n/Matrix\n1 0\n0 1\n"
TABLE = "chrom\tstart\tend\tz\nchr1\t10\t20\t0.5\nchr1\t30\t40\t-1.5\n2\t5\t9\tNA\n"


def afni(name, text):
    header = nib.Nifti1Header()
    content = f'<AFNI_atr atr_name="{name}" >{text}</AFNI_atr>'.encode()
    header.extensions.append(nib.nifti1.Nifti1Extension(4, content))
    return volume_labels(header), declared_statistic(header, 1)


def contrast(text, _):
    return as_weights(text), read_effect(text, pd.DataFrame({"g": ["a", "b"], "x": [0, 1]}))


def located(_, path):
    return read_located(path, role="table")


def estimates(_, path):
    return len(read_estimates(path, {})[0])


def track(_, path):
    return len(read_track(path).values)


PARSERS = {
    "layout": (TABLE, lambda text, _: find_layout(text.splitlines(keepends=True))),
    "contrast": ("2 * a:x - (a + b) / 2", contrast),
    "design.mat": (VEST, lambda _, path: read_design_matrix(path).size),
    "contrasts": (VEST, lambda _, path: find_contrast(f"{path}:1", None).size),
    "positions": (TABLE, located),
    "joined positions": ("site,z\nchr1:10,0.5\nchr1:20-21,1\nchr2:5,2\n", located),
    "BED": ("track x\nchr1\t10\t20\ta\nchr2\t5\t9\tb\n", lambda _, path: read_spans(path)),
    "STATAUX": ("0 3 1 20 1 3 1 20", lambda text, _: afni("BRICK_STATAUX", text)),
    "STATSYM": ('"none;Ttest(20)"', lambda text, _: afni("BRICK_STATSYM", text)),
    "smoothness": (
        "DLH 0.1\nRESELS 8\nFWHMvoxel 2 2 2\nFWHMmm 6 6 5\n",
        lambda _, path: _read_smoothness(path, np.full(3, 3.0)),
    ),
    "GWAS-VCF": (
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tINFO\tFORMAT\tbmi\n"
        "1\t10\tv1\tA\tG\t.\tES:SE:LP\t0.1:0.2:3\n1\t20\tv2\tA\tG\t.\tSE:ES\t0.1:-0.2\n",
        estimates,
    ),
    "PLINK": ("CHR SNP BP TEST BETA STAT P\n1 a 5 ADD 0.2 2 0.04\n1 a 5 age 1 1 0.3\n", estimates),
    "GEMMA": ("chr\trs\tps\tbeta\tse\n-9\ta\t-9\t0.2\t0.1\n2\tb\t5\t0.1\t0.3\n", estimates),
    "bedMethyl": (
        "chr1\t5\t6\tm\t9\t+\t5\t6\t255,0,0\t9 33.3 3 6\n"
        "chr1\t8\t9\tm\t4\t+\t8\t9\t255,0,0\t4 50.0 2 2\n",
        track,
    ),
    "methylKit": ("chr\tbase\tcoverage\tfreqC\nchr1\t5\t10\t30.5\nchr1\t9\t8\t50\n", track),
    "design.con": ("/ContrastName1 a\n/NumWaves 2\n", lambda _, path: _contrast_names(path.parent)),
    "atlas XML": (
        '<atlas><header><type>Label</type></header><label index="1">a</label></atlas>',
        lambda _, path: read_names(path, [1]),
    ),
    "atlas colours": (
        "# No.\n1 a 0 0 0 0\n2 b 1 1 1 0\n",
        lambda _, path: read_names(path, [1, 2]),
    ),
    "atlas table": ("index\tname\n1\ta\n2\tb\n", lambda _, path: read_names(path, [1, 2])),
    "atlas words": ("1 a b 7\n2 c, d 8\n", lambda _, path: read_names(path, [1, 2])),
    "atlas rows": (',name,id\n0,"a",2\n1,b,1\n', lambda _, path: read_names(path, [1, 2])),
    "atlas JSON": ('{"1": "a", "2": "b"}', lambda _, path: read_names(path, [1, 2])),
    "FSGD": (
        "Class a\nVariables x\nInput s a 1\nInput t a 2\n",
        lambda _, path: read_fsgd(path).size,
    ),
    "BIDS": (
        "sub-01_contrast-a_stat-z_statmap.nii.gz",
        lambda text, _: (parse_name(text), result_prefix(text.split("_"))),
    ),
}


def damaged(sound, draw):
    pieces = re.findall(r"\w+|\W", sound)
    for _ in range(draw.randint(1, 4)):
        start = draw.randrange(len(pieces))
        pieces[start : start + draw.choice([0, 1, 1, 5])] = [draw.choice(PIECES)]
    return "".join(pieces)


@pytest.mark.parametrize("name", PARSERS)
def test_only_plain_errors_escape(name, tmp_path):
    sound, parse = PARSERS[name]
    path, draw = tmp_path / "design.con", random.Random(0)
    path.write_text(sound, encoding="utf-8")
    assert parse(sound, path)
    start = time.process_time()
    for _ in range(60):
        path.write_text(text := damaged(sound, draw), encoding="utf-8")
        with little_memory(2**30), suppress(ValueError, OSError):
            parse(text, path)
    assert time.process_time() - start < 20


def test_only_plain_errors_escape_from_a_head_file(tmp_path):
    head, draw = write_pair(tmp_path / "x+tlrc", "MNI", (0, 0.01)), random.Random(0)
    sound = head.read_text()
    assert read_volume(head, role="map", volume=1).values.max() == pytest.approx(T.max(), abs=0.01)
    for _ in range(200):
        head.write_text(damaged(sound, draw), encoding="utf-8")
        with suppress(ValueError, OSError):
            read_volume(head, role="map", volume=1)
