"""The files of genomics programs, read as they are."""

import gzip
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import nisel
from nisel.io.genome._estimates import read_estimates
from nisel.io.genome._spans import read_spans
from nisel.io.tables import _formats, _limits

VCF = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT"
# A header, and the row of the variant v{k} at 2:{k}00, with the estimate 0.{k} and the error 0.05.
ASSOCIATIONS = {
    "PLINK 1.9": ("CHR SNP BP A1 TEST NMISS BETA STAT P", "2 v{k} {k}00 A ADD 9 0.{k} {z} 0.1"),
    "PLINK 2": ("#CHROM POS ID A1 TEST OBS_CT BETA SE P", "2 {k}00 v{k} A ADD 9 0.{k} 0.05 0.1"),
    "regenie": ("CHROM GENPOS ID N TEST BETA SE LOG10P", "2 {k}00 v{k} 9 ADD 0.{k} 0.05 1.5"),
    "SAIGE": ("CHR POS MarkerID Allele2 BETA SE Tstat p.value", "2 {k}00 v{k} A 0.{k} 0.05 7 0.1"),
    "GEMMA": ("chr rs ps n_miss beta se p_wald", "2 v{k} {k}00 0 0.{k} 0.05 0.1"),
    "EPACTS": ("#CHROM BEGIN END MARKER_ID BETA SEBETA", "2 {k}00 {k}00 v{k} 0.{k} 0.05"),
    "FinnGen": ("#chrom pos ref rsids mlogp beta sebeta", "2 {k}00 A v{k} 1.5 0.{k} 0.05"),
    "GWAS-VCF": (f"{VCF} bmi", "2 {k}00 v{k} A G . PASS . ES:SE:LP 0.{k}:0.05:1.5"),
    "decimal commas": ("CHR BP SNP BETA SE", "2 {k}00 v{k} 0.{k} 0,05"),
}


def write(path, *lines):
    text = "".join(line.replace(" ", "\t") + "\n" for line in lines).encode()
    path.write_bytes(gzip.compress(text) if path.suffix == ".gz" else text)
    return path


def associations(path, name, *more):
    header, row = ASSOCIATIONS[name]
    return write(path, header, *(row.format(k=k, z=2 * k) for k in range(1, 10)), *more)


@pytest.mark.parametrize("name", ASSOCIATIONS)
def test_names_places_and_effects_are_kept(tmp_path, name):
    rows, k = read_estimates(associations(tmp_path / "x.gz", name), {})[0], np.arange(1, 10)
    assert rows["id"].tolist() == [f"v{number}" for number in k]
    assert set(rows["chrom"]) == {"2"}
    assert rows["pos"].tolist() == list(100 * k)
    assert rows["estimate"].to_numpy() == pytest.approx(k / 10)
    assert rows["se"].to_numpy() == pytest.approx(0.05)


@pytest.mark.parametrize("cells", ["nan -nan", "0 inf", "0 0"])
def test_an_unusable_row_is_left_out_and_counted(tmp_path, cells):
    file = associations(tmp_path / "x", "GEMMA", f"2 bad 5 0 {cells} 1")
    rows, _, (warning,) = read_estimates(file, {})
    assert len(rows) == 9
    assert warning.startswith("1 ")


def test_interaction_terms_are_not_ranked_with_the_variants(tmp_path):
    terms = {"ADD-CONDTL": 0.1, "ADD-INT_sex": 0.4, "ADD-INT_SNP": 0.2, "ADD-INT_SNPxsex": 0.3}
    lines = [
        f"1 {k} v{k} 9 {term} {size} 0.1 1" for k in range(1, 6) for term, size in terms.items()
    ]
    rows, _, (warning,) = read_estimates(
        write(tmp_path / "x", ASSOCIATIONS["regenie"][0], *lines), {}
    )
    assert rows["estimate"].tolist() == [0.1] * 5
    assert "TEST" in warning


@pytest.mark.parametrize("name", ["x.vcf", "x.vcf.gz"])
def test_the_limits_hold_for_a_vcf(tmp_path, monkeypatch, name):
    monkeypatch.setattr(_formats, "_MOST_TRAITS", 1)
    file = write(tmp_path / name, f"{VCF} a b", *["1 5 v A G . . . ES:SE 1:2 3:4"] * 30)
    with pytest.raises(ValueError, match="2 traits"):
        read_estimates(file, {})
    monkeypatch.setattr(_limits, "MAX_ROWS", 10)
    with pytest.raises(ValueError, match="limit of 10 rows"):
        read_estimates(file, {})


@pytest.mark.parametrize(
    ("program", "options", "output"),
    [
        ("plink1.9", "--linear --allow-no-sex", "x.assoc.linear"),
        ("plink1.9", "--linear --ci 0.95 --allow-no-sex", "x.assoc.linear"),
        ("plink2", "--glm", "x.PHENO1.glm.linear"),
    ],
)
def test_plinks_own_files_give_least_squares(tmp_path, rng, program, options, output):
    if not (shutil.which(program) and shutil.which("plink1.9")):
        pytest.skip("needs PLINK")
    doses, (trait, age) = rng.binomial(2, 0.2, (80, 12)), rng.standard_normal((2, 80))
    write(tmp_path / "g.map", *(f"3 v{k} 0 {k + 1}00" for k in range(12)))
    calls = np.array(["G G", "A G", "A A"])[doses]
    write(tmp_path / "g.ped", *(f"f{k} s 0 0 0 {trait[k]} {' '.join(calls[k])}" for k in range(80)))
    write(tmp_path / "age", "FID IID age", *(f"f{k} s {age[k]}" for k in range(80)))
    for command in (
        "plink1.9 --file g --make-bed --allow-no-sex --out g",
        f"{program} --bfile g --covar age {options} --out x",
    ):
        limits = ["--memory", "1000", "--threads", "1"]
        subprocess.run(command.split() + limits, cwd=tmp_path, check=True, capture_output=True)
    rows = read_estimates(tmp_path / output, {})[0]
    assert rows["id"].tolist() == [f"v{k}" for k in range(12)]
    for dose, row in zip(doses.T, rows.itertuples(), strict=True):
        design = np.c_[dose, age, np.ones(80)]
        slopes, (squares,), *_ = np.linalg.lstsq(design, trait, rcond=None)
        se = np.sqrt(squares / 77 * np.linalg.inv(design.T @ design)[0, 0])
        assert (row.estimate, row.se) == pytest.approx((slopes[0], se), rel=2e-3)


@pytest.mark.parametrize(
    "lines",
    [
        [f"chr1 {k}49 {k}50 m 20 + {k}49 {k}50 255,0,0 20 {k}0.00 4 16" for k in (1, 2)],
        ["chrBase chr base strand coverage freqC freqT"]
        + [f"chr1.{k}50 chr1 {k}50 F 20 {k}0.00 50.00" for k in (1, 2)],
    ],
    ids=["bedMethyl", "methylKit"],
)
def test_methylation_is_the_percentage(tmp_path, lines):
    track = nisel.io.read_track([write(tmp_path / name, *lines) for name in ("a.txt", "b.txt")])
    assert track.sites["pos"].tolist() == [150, 250]
    assert track.values.to_dict("list") == {"a": [10, 20], "b": [10, 20]}


@pytest.mark.parametrize("mark", ".,")
def test_thousands_in_a_bed_file(tmp_path, mark):
    lines = (f"chr1 {k}10{mark}000 {k}50{mark}000 gene{k}" for k in (1, 2))
    spans = read_spans(write(tmp_path / "x.bed", *lines))[0]
    assert spans["start"].tolist() == [110_001, 210_001]


def test_a_p_value_below_any_float_keeps_its_size(tmp_path):
    file = write(tmp_path / "p.tsv", "snp a b", "x 1e-400 1", *(f"v{k} 0.5 0.4" for k in range(9)))
    result = nisel.rows.select_file_rows(file)
    half = 400 * np.log(10)  # with 4 df, the tail of Fisher's 2 * half is (1 + half) exp(-half)
    assert result.table["global_neglog10_p"][0] == pytest.approx(400 - np.log10(1 + half))
    assert not result.warnings


def test_an_infinite_m_value_gets_its_cure(rng):
    values = rng.normal(0, 0.2, (30, 8))
    values[20, 3] = np.inf
    sites = pd.DataFrame({"chrom": "1", "pos": np.arange(1, 31)})
    with pytest.warns(nisel.ResultWarning, match="row 21, sample 4.* clip"):
        nisel.tracks.estimate_regions(
            values, sites, pd.DataFrame({"g": [0, 1] * 4}), "g", threshold=1
        )


@pytest.mark.parametrize(
    "names",
    [
        ["m,CG,0", "h,CG,0", "m,CHH,0", "h,CHH,0"],
        ["m,CG,0", "m,CGCG,2", "a,GATC,1", "21839,CG,0"],
        ["m,CHG,0", "m,CHH,0", "h,CG,0"],
        ["C,CG,0", "A,GATC,1", "C,CHH,0"],
        ["a", "h"],
        ["m,CG,0", "m,CHH,0", "stray"],
    ],
)
def test_one_of_modkits_codes_and_motifs_is_read(tmp_path, names):
    lines = [
        f"chr1 {at} {at + 1} {name} 10 + {at} {at + 1} 255,0,0 10 {80 - 10 * k}.00 8 1 1 0 0 0 0"
        for at in range(100, 200, 10)
        for k, name in reversed(list(enumerate(names)))
    ]
    files = [write(tmp_path / f"{sample}.bed", *lines) for sample in "ab"]
    track = nisel.io.read_track(files)
    assert track.values.to_numpy().tolist() == [[80, 80]] * 10
    assert all(name in track.warnings[0] for name in names)
