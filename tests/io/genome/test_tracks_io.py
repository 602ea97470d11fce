import numpy as np
import pandas as pd
import pytest

from nisel.io import read_track
from nisel.io.designs._samples import read_samples
from nisel.io.designs._sheet import open_sheet
from nisel.io.genome._browser_tracks import write_bed, write_bedgraph
from nisel.io.genome._ready_track import exponential_covariance, read_ready_track

SITES = {"chrom": ["1", "X"], "pos": [100, 250]}
VALUES = [[0.1, 0.2], [0.3, np.nan]]


@pytest.fixture
def write(tmp_path):
    def write(text, name="table.txt"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def check(track):
    assert track.sites.to_dict("list") == SITES
    np.testing.assert_array_equal(track.values, VALUES)


@pytest.mark.parametrize(
    "text",
    [
        "chrom\tpos\ta\tb\n1\t100\t0.1\t0.2\nX\t250\t0.3\tNA\n",
        "gene;CHR;MAPINFO;a;b\nTP53;1;100;0,1;0,2\n7SK;X;250;0,3;\n",
        "chr,pos,a,b\n1,100,0.1,0.2\nX,250,0.3,\nTotal,350,0.4,0.2\n",
        "site,a,b\n1:100,0.1,0.2\nX:250,0.3,.\n",
        "a b\n1:100 0.1 0.2\nX:250 0.3 NA\n",
        ",chr,pos,a,b\n0,1,100,0.1,0.2\n1,X,250,0.3,\n",
        "#chrom\tstart\tend\ta\tb\n1\t99\t100\t0.1\t0.2\nX\t249\t251\t0.3\tNA\n",
        "chr,start,end,strand,a,b\n1,100,100,+,0.1,0.2\nX,250,250,-,0.3,NA\n",
        "seqnames,start,end,width,a,b\n1,100,101,2,0.1,0.2\nX,250,251,2,0.3,NA\n",
        "1\t99\t100\t0.1\t0.2\nX\t249\t250\t0.3\tNA\n",
        "1\t100\t0.1\t0.2\nX\t250\t0.3\tNA\n",
    ],
)
def test_every_layout_gives_the_same_track(write, text):
    check(read_track(write(text)))


def test_gzip_and_parquet(tmp_path):
    table = pd.DataFrame(VALUES, columns=["a", "b"], index=["1:100", "X:250"])
    table.to_csv(tmp_path / "m.csv.gz")
    table.to_parquet(tmp_path / "m.parquet")
    check(read_track(tmp_path / "m.csv.gz"))
    check(read_track(tmp_path / "m.parquet"))


def test_manifest_places_probes_and_counts_the_rest(write):
    matrix = write("ID_REF,a,b\ncg2,0.1,0.2\nrs9,0.5,0.5\ncg1,0.3,NA\n")
    manifest = write("IlmnID,CHR,MAPINFO\ncg1,X,250\ncg2,1,100\ncg3,2,7\n", "manifest.csv")
    track = read_track(matrix, manifest=manifest)
    check(track)
    assert "1 of the 3 rows" in track.warnings[0]
    with pytest.raises(ValueError, match="Cannot find positions"):
        read_track(matrix)


def test_bedgraphs_are_joined_by_position(write):
    a = write("track type=bedGraph\n1\t99\t100\t0.1\nX\t249\t250\t0.3\n", "a.bedGraph")
    b = write("1\t100\t100\t0.2\t1\t499\n", "b.bismark.cov")
    track = read_track([a, b])
    check(track)
    assert list(track.values) == ["a", "b"]
    with pytest.raises(ValueError, match="both '1' and 'chr1'"):
        read_track([a, write("chr1\t99\t100\t0.1\nchr1\t199\t200\t0.1\n", "c.bg")])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chr,pos,a\n1,1,0.1\n1,2,0.2\n1,3,oops\n", "Row 3 .* 'oops' in the column 'a'"),
        ("chr,pos,a\n1,1,0.1\n1,2.5,0.2\n", "Row 2 .* position 2.5"),
        ("site,a\n1:1,0.1\n1:2,0.1\n1-3,0.2\n", "Row 3 .* '1-3'"),
    ],
)
def test_slips_are_refused_by_row(write, text, message):
    with pytest.raises(ValueError, match=message):
        read_track(write(text))


SHEET = """\
code,group,age,chip,site,file
s3,b,30.5,6929726064,x,f3
s1,a,10.5,6929726064,x,f1
s2,a,20.5,5809079068,x,f2
s4,b,40.5,5809079068,x,f4
"""


def read_sample_sheet(path, names, **options):
    return read_samples(open_sheet(path, len(names)), names, noun="samples", **options)


@pytest.mark.parametrize(
    ("covariates", "columns"),
    [(None, ["group", "age"]), ([], ["group"]), (["CHIP"], ["group", "chip"])],
)
def test_sheet_is_matched_by_name_and_its_columns_chosen(write, covariates, columns):
    samples = ["s1", "s2", "s3", "s4"]
    sheet = read_sample_sheet(write(SHEET), samples, needed=["b - a"], covariates=covariates)
    assert list(sheet.table) == columns
    assert list(sheet.table["group"]) == ["a", "a", "b", "b"]
    assert sheet.settings["rows_matched_by"] == "code"


def test_sheet_that_does_not_match_is_refused(write):
    with pytest.raises(ValueError, match=r"no row for 1 of the 3 samples, such as 's9'"):
        read_sample_sheet(write(SHEET), ["s1", "s2", "s9"], needed=[], covariates=None)
    with pytest.raises(ValueError, match="several rows for 's1'"):
        read_sample_sheet(write(SHEET + "s1,b,1,1,x,f\n"), ["s1", "s2"], needed=[], covariates=None)


def test_ready_track_refuses_a_zero_error(write):
    path = write("chr,pos,effect,SE\n1,1,0.1,0.1\n1,2,0.2,0\n")
    with pytest.raises(ValueError, match=r"Row 2 .* has 0 in the column .SE"):
        read_ready_track(path, estimate=None, se=None, manifest=None)


def test_covariance_equals_the_dense_formula():
    rng = np.random.default_rng(0)
    chrom, pos, se = rng.integers(2, size=60), rng.integers(9000, size=60), rng.uniform(1, 2, 60)
    sites = pd.DataFrame({"chrom": chrom, "pos": pos})
    dense = np.outer(se, se) * np.exp(-abs(pos - pos[:, None]) / 200) * (chrom == chrom[:, None])
    np.testing.assert_allclose(exponential_covariance(sites, se, 200).toarray(), dense, atol=1e-6)
    np.testing.assert_allclose(exponential_covariance(sites, se, 0).toarray(), np.diag(se**2))


def test_browser_files_count_from_zero_and_never_overlap(tmp_path):
    spans = pd.DataFrame(
        {"chrom": ["c2", "c1", "c1", "c1"], "start": [1, 5, 9, 30], "end": [1, 9, 12, 31]}
    )
    write_bedgraph(spans, tmp_path / "g", title="t", values=[1, 2, 3, np.nan])
    assert (tmp_path / "g").read_text().splitlines()[1:] == [
        "c1\t4\t9\t2",
        "c1\t9\t12\t3",
        "c2\t0\t1\t1",
    ]
    write_bed(spans[:1], tmp_path / "b", title="t", names=["r"], scores=[5000], signs=[-1])
    assert (tmp_path / "b").read_text().splitlines()[1] == "c2\t0\t1\tr\t1000\t.\t0\t1\t0,114,178"
