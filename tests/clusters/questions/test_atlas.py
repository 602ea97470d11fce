import html

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from sklearn.utils import Bunch

import nisel

XML = (
    "<atlas><header><type>{}</type></header><data>"
    "<label index='{}'>Left</label><label index='{}'>Right</label></data></atlas>"
)
FILES = {
    "bids.tsv": "index\tname\tcolor\n1\tLeft\t#fff\n2\tRight\t#000\n",
    "headless.txt": "1 Left 2001\n2 Right 2002\n",
    "names.txt": "Left\nRight\n",
    "colours.txt": "# No. Label R G B A\n\n0 Unknown 0 0 0 0\n1  Left  1 2 3 0\n2  Right 4 5 6 0\n",
    "probabilistic.xml": XML.format("Probabilistic", 0, 1),
    "label.xml": XML.format("Label", 1, 2),
}


def atlas(shift=0):
    """On a finer, flipped grid: label 1 up to x = 7 mm, 2 up to 11 mm, and then none."""
    x = 30 - 0.5 * np.arange(61) + 0.25
    labels = np.broadcast_to(np.select([x < 7, x < 11], [1, 2], 0)[:, None, None], (61, 20, 20))
    affine = nib.affines.from_matvec(np.diag([-0.5, 1, 1]), [30.25 + shift, 0, 0])
    return nib.Nifti1Image(labels.astype(np.int16), affine)


def analyse(atlas_img, atlas_labels=None, **options):
    z = np.random.default_rng(0).uniform(-2, 2, (9, 9, 9))
    z[1:7, 4, 4] = 5, 5.1, 5.2, 6, 5.3, 5.4  # at x = 2 to 12 mm
    image = nib.Nifti1Image(z, np.diag([2.0, 2, 2, 1]))
    return nisel.estimate_clusters(
        image, fwhm=0, atlas_img=atlas_img, atlas_labels=atlas_labels, **options
    )


@pytest.mark.parametrize(
    "names",
    [
        *FILES,
        {"1": "Left", 2: "Right"},
        ["Left", "Right"],
        ["Background", "Left", "Right"],
        pd.DataFrame({"name": ["Right", "Left"], "index": [2, 1]}),
    ],
)
def test_labels_from_any_names(tmp_path, names):
    if isinstance(names, str):
        (tmp_path / names).write_text(FILES[names])
        names = tmp_path / names
    (row,) = analyse(atlas(), names).table.itertuples()
    assert (row.peak_label, row.labels) == ("Right", "Left (50%); Right (33%); no label (17%)")


def test_a_nilearn_atlas_no_names_and_no_cluster():
    bunch = Bunch(maps=atlas(), labels=["Background", "Left", "Right"])
    table = analyse(bunch).table
    assert table["peak_label"].item() == "Right"
    assert analyse(atlas()).table["peak_label"].item() == "2"
    pd.testing.assert_series_equal(analyse(bunch, threshold=9).table.dtypes, table.dtypes)


def test_what_does_not_fit_is_refused(tmp_path):
    (tmp_path / "x.xml").write_text('<!DOCTYPE a [<!ENTITY b "c">]><atlas>&b;</atlas>')
    for given, message in [
        ((atlas(500),), "overlaps the map"),
        ((atlas(), {1: "Left"}), "no name, first 2"),
        ((atlas(), list("abcde")), "5 names"),
        ((atlas(), tmp_path / "x.xml"), "atlas XML"),
        ((atlas(), pd.DataFrame({"index": [1, 2, "x"], "name": list("abc")})), "Row 3"),
        ((None, ["a"]), "Give 'atlas_img' too"),
    ]:
        with pytest.raises(ValueError, match=message):
            analyse(*given)
    with pytest.raises(ValueError, match="overlaps the map"):
        analyse(None, background_img=atlas(500))


def test_a_bad_atlas_is_refused_before_any_permutation(monkeypatch, rng):
    def permute(*args, **kwargs):
        raise RuntimeError("The permutations began.")

    monkeypatch.setattr("nisel.clusters.selection._family_wise.largest_by_permutation", permute)
    values = rng.standard_normal((9, 9, 9, 12))
    values[2:5, 4, 4] += 5
    subjects = nib.Nifti1Image(values, np.diag([2.0, 2, 2, 1]))
    with pytest.raises(RuntimeError, match="permutations began"):
        nisel.estimate_group_clusters(subjects, cluster_alpha=0.05, atlas_img=atlas())
    with pytest.raises(ValueError, match="overlaps the map"):
        nisel.estimate_group_clusters(subjects, cluster_alpha=0.05, atlas_img=atlas(500))


def test_names_stay_text(tmp_path):
    result = analyse(atlas(), ["<b> & \\x_1 $", "=1+1"], background_img=atlas())
    paths = result.save(tmp_path, report=True)
    assert pd.read_csv(paths["table"], sep="\t")["peak_label"].item() == "'=1+1"
    page = paths["report"].read_text(encoding="utf-8")
    assert "<b>" not in page
    assert r"\textless{}b\textgreater{} \& \textbackslash{}x\_1 \$ (50\%)" in html.unescape(page)
    assert "on the given background" in page
