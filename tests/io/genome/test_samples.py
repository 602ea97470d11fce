"""Sample sheets as tracks and hmm read them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nisel.hmm._input import from_groups
from nisel.tracks import estimate_from_files


@pytest.fixture
def paired(rng, tmp_path):
    """Nine donors' tumour and normal tissue; the first has its tumour twice, the last only that."""
    sheet = pd.DataFrame({"donor": [*range(1, 10), *range(1, 9), 1]})
    sheet["tissue"] = ["tumour"] * 9 + ["normal"] * 8 + ["tumour"]
    sheet["sample"] = [f"GSM{k + 100}" for k in range(18)]
    values = rng.normal(size=(30, 10))[:, sheet["donor"]] + rng.normal(0, 0.02, (30, 18))
    sites = pd.DataFrame({"chrom": 1, "pos": np.arange(30) + 1})
    sites.join(pd.DataFrame(values, columns=sheet["sample"])).to_csv(
        tmp_path / "m.csv", index=False
    )
    sheet[::-1].to_csv(tmp_path / "s.csv", index=False)
    values[:, 0] = (values[:, 0] + values[:, -1]) / 2
    return tmp_path / "m.csv", tmp_path / "s.csv", values[:, :8], values[:, 9:17]


def test_tracks_pairs_a_donors_samples(paired):
    matrix, sheet, tumour, normal = paired
    with pytest.warns(UserWarning, match="left out: 9"):
        result = estimate_from_files(matrix, design=sheet, contrast="tumour - normal")
    expected = stats.ttest_rel(tumour, normal, axis=1).statistic
    np.testing.assert_allclose(result.sites["naive"] / result.sites["se"], expected)
    assert result.settings["df"] == 7


def test_hmm_pairs_a_donors_samples(paired):
    matrix, sheet, tumour, normal = paired
    read = from_groups([matrix], sheet, "tumour - normal", manifest=None, subject=None)
    test = stats.wilcoxon(tumour, normal, axis=1, alternative="greater", method="approx")
    np.testing.assert_allclose(read.sites["score"], test.zstatistic, atol=1e-12)


def test_a_geo_series_matrix(rng, tmp_path):
    names, values = [f"GSM{k}" for k in range(100, 108)], rng.normal(0.4, 0.01, (5, 8))
    values[2, 4:] += 0.3
    head = '!Series_title\t"x"\n' * 600 + "\n!Sample_title" + '\t"a b"' * 8
    table = pd.DataFrame(values, pd.Index(list("abcde"), name="ID_REF"), names)
    body = table.rename(index="cg{}".format).to_csv(sep="\t", quoting=2)
    text = f"{head}\n!series_matrix_table_begin\n{body}!series_matrix_table_end\n"
    (tmp_path / "m.txt").write_text(text)
    probes = "".join(f"cg{name},1,{k + 1}\n" for k, name in enumerate("abcde"))
    (tmp_path / "p.csv").write_text("probe,chr,pos\n" + probes)
    pd.DataFrame({"gsm": names, "g": list("aaaabbbb")})[::-1].to_csv(
        tmp_path / "s.csv", index=False
    )
    result = estimate_from_files(
        tmp_path / "m.txt", design=tmp_path / "s.csv", manifest=tmp_path / "p.csv", contrast="b - a"
    )
    assert result.table["naive"].tolist() == pytest.approx([values[2] @ np.repeat([-1, 1], 4) / 4])
