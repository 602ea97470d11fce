"""Names reach their labels from every usual form of table."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

import nisel
from nisel.io.atlases._names import read_names

NAMES = {1: "Left Amygdala", 2: "NA", 3: "Temporal Gyrus, anterior division", 4: "Area 44"}
BY_NAME = sorted(NAMES.items(), key=lambda item: item[1])


def lines(form, head="", items=BY_NAME):
    return head + "".join(
        form.format(k=k, name=name, row=row) + "\n" for row, (k, name) in enumerate(items, 1)
    )


def from_file(folder, text, labels=NAMES, encoding="utf-8"):
    (folder / "names.txt").write_text(text, encoding=encoding)
    return read_names(folder / "names.txt", list(labels))


FORMS = {
    "list": lines("{name}", items=NAMES.items()),
    "headed list": lines("{name}", "name\n", NAMES.items()),
    "spaces": lines("{k} {name}"),
    "spaces and headings": lines("{k}  {name}", "index name\n"),
    "spaces and codes": lines("{k} {name} 200{k}"),
    "colons": lines("{k}: {name}"),
    "number last": lines("{name} {k}"),
    "tabs": lines("X{k}\t{name}\t{k}"),
    "bare commas": lines("{k},{name}"),
    "no headings": lines('"{name}",{k}'),
    "any heading": lines('"{name}",{k}', "what,which\n"),
    "title and semicolons": lines("{name};{k};0,5", "My atlas\nname;label_id;share\n"),
    "R's row names": lines('"{row}","{name}",{k}', '"","name","code"\n'),
    "R's write.table": lines('"{row}" "{name}" {k}', '"name" "code"\n'),
    "R's numbers": lines('"{k}","{name}"', '"","x"\n'),
    "pandas' row names": pd.DataFrame({"name": NAMES.values()}).to_csv(),
    "ITK-SNAP": lines('  {k}  255 0 0  1 1 1  "{name}"', "# IDX -R- -G- -B-\n"),
    "Workbench": lines("{name}\n{k} 9 9 9 255"),
    "JSON": pd.Series(NAMES).to_json(),
    "SPM": lines("<label><index>{k}</index><name>{name}</name></label>", "<atlas>") + "</atlas>",
    "FSL": lines(
        '<label index="{k}">{name}</label>',
        "<atlas><header><type>Statistic</type></header>",
        [(k - 1, name) for k, name in BY_NAME],
    )
    + "</atlas>",
}


@pytest.mark.parametrize("form", FORMS)
def test_the_whole_name_goes_by_its_number(tmp_path, form):
    assert from_file(tmp_path, FORMS[form]) == (NAMES, [])


def test_a_lobe_is_no_name(tmp_path):
    assert from_file(tmp_path, lines("{k};{name};cortex", "id;label;structure\n")) == (NAMES, [])


def test_other_containers(tmp_path):
    table = pd.DataFrame(BY_NAME, columns=["parcel", "name"])
    table.to_excel(tmp_path / "names.xlsx", index=False)
    indexed = table.set_index("parcel")
    for given in (
        tmp_path / "names.xlsx",
        table,
        indexed,
        indexed["name"],
        table.sort_values("parcel"),
    ):
        assert read_names(given, list(NAMES)) == (NAMES, [])
    assert from_file(tmp_path, FORMS["spaces"], encoding="utf-16") == (NAMES, [])


@pytest.mark.parametrize("form", ["{name}", "{k} {name}", "{k},{name}"])
@pytest.mark.parametrize("name", ["Area 4{}", "Network {}", "Gyrus {}a, anterior part"])
def test_what_all_names_share_is_no_column(tmp_path, form, name):
    names = {k: name.format(k) for k in NAMES}
    assert from_file(tmp_path, lines(form, items=names.items()))[0] == names


def test_gaps_and_second_spellings_are_warned_of(tmp_path):
    rows = [(1, "Alpha"), (3, "Gamma"), (3, "Gamma-Proper"), (4, "Delta")]
    names, cautions = from_file(tmp_path, lines("{k} L.X{row} {name} 20 100 40 255", items=rows))
    assert names == {1: "Alpha", 2: "2", 3: "Gamma", 4: "Delta"}
    assert "by number: 2" in cautions[0]
    assert "3 (Gamma or Gamma-Proper)" in cautions[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,num\nd,4\nb,2\nc,?\na,1\n", "Row 3"),
        ("index,name\n0,a\n1,b\n2,c\n3,d\n", "Add 1"),
        ("1 a\n2 b\nx c\n4 d\n", "'x c'"),
    ],
)
def test_doubtful_numbers_are_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        from_file(tmp_path, text)


def test_probabilities_are_not_labels(tmp_path, rng):
    blob = np.exp(-((np.indices((12, 12, 12)) - 6) ** 2).sum(axis=0) / 9)
    z = nib.Nifti1Image(rng.normal(size=blob.shape) + 8 * blob, np.eye(4))
    file = tmp_path / "atlas.nii"
    nib.Nifti1Image(np.rint(np.stack([blob * 80] * 2, axis=-1)), np.eye(4)).to_filename(file)
    for given in ({"atlas_img": file}, {"atlas_img": f"{file}[1]"}, {"regions_img": f"{file}[1]"}):
        with pytest.raises(ValueError, match="probabilistic atlas"):
            nisel.estimate_clusters(z, method="posterior", **given)
