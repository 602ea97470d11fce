"""Small results in each package's layout, all of one simulated t map."""

import gzip
import zipfile

import h5py
import nibabel as nib
import numpy as np
import pandas as pd
from fields import blob, smooth_noise
from scipy import io, stats

SHAPE, DF, FWHM_VOXELS = (12, 11, 10), 20.25, (1.5, 1.25, 1.0)
AFFINE, FWHM_MM = np.diag([-2.0, 3, 4, 1]), (3, 3.75, 4)
T = smooth_noise(SHAPE, FWHM_VOXELS, np.random.default_rng(0)) + blob(SHAPE, 7, 1)
T[1, 1, 1] = -7
Z = stats.norm.isf(stats.t.sf(T, DF))


def volume(values):
    return nib.Nifti1Image(np.asarray(values, np.float32), AFFINE)


def write_spm(folder, names=("faces",), version=5):
    folder.mkdir()
    contrasts = []
    for k, name in enumerate(names, start=1):
        volume(T).to_filename(folder / f"spmT_{k:04}.nii")
        volume(3 * T).to_filename(folder / f"con_{k:04}.nii")
        files = {
            "Vspm": {"fname": f"C:\\old\\spmT_{k:04}.nii"},
            "Vcon": {"fname": f"con_{k:04}.nii"},
        }
        contrasts.append({"name": name, "STAT": "F" if name == "any" else "T", **files})
    volume(np.ones(SHAPE)).to_filename(folder / "mask.nii")
    spm = {"xX": {"erdf": DF}, "xVol": {"FWHM": FWHM_VOXELS, "DIM": SHAPE}}
    if version == 5:
        rows = [tuple(one.values()) for one in contrasts]
        array = np.array(rows, dtype=[(key, object) for key in contrasts[0]])
        io.savemat(folder / "SPM.mat", {"SPM": spm | {"xCon": array}})
    else:
        with h5py.File(folder / "SPM.mat", "w", userblock_size=512) as file:
            _to_hdf5(file, "SPM", spm | {"xCon": contrasts if len(names) > 1 else contrasts[0]})
    return folder


def _to_hdf5(parent, name, value):
    if isinstance(value, str):
        parent[name] = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
        parent[name].attrs["MATLAB_class"] = np.bytes_("char")
    elif isinstance(value, dict):
        group = parent.create_group(name)
        for key, item in value.items():
            _to_hdf5(group, key, item)
    elif isinstance(value, list):
        store = parent.file.require_group("#refs#")
        for key in value[0]:
            references = [[_to_hdf5(store, str(len(store)), one[key]).ref] for one in value]
            parent.create_dataset(f"{name}/{key}", data=references, dtype=h5py.ref_dtype)
    else:
        parent[name] = np.atleast_2d(value).astype(float)
    return parent[name]


def write_feat(folder, names=("faces",)):
    (folder / "stats").mkdir(parents=True)
    for k in range(1, len(names) + 1):
        for kind, values in {"zstat": Z, "tstat": T, "cope": 3 * T}.items():
            volume(values).to_filename(folder / f"stats/{kind}{k}.nii.gz")
    volume(np.ones(SHAPE)).to_filename(folder / "mask.nii.gz")
    lines = (f"/ContrastName{k}\t{name} \n" for k, name in enumerate(names, start=1))
    (folder / "design.con").write_text("".join(lines))
    (folder / "stats/dof").write_text(f"{DF}\n")
    (folder / "stats/smoothness").write_text("DLH 2.46\nRESELS 1.875\nFWHMvoxel 1.5 1.25 1\n")
    return folder


def write_bucket(path, statistics=("BRICK_STATSYM", f'"none;Ttest({DF});Ftest(1,20)"')):
    image = volume(np.stack([3 * T, T, T**2], axis=-1)[:, :, :, None])
    attributes = [("BRICK_LABS", '"faces#0_Coef~faces#0_Tstat~Full_Fstat"'), statistics]
    text = "".join(f'<AFNI_atr atr_name="{key}" >\n {at}\n</AFNI_atr>' for key, at in attributes)
    image.header.extensions.append(nib.nifti1.Nifti1Extension(4, text.encode()))
    image.to_filename(path)
    return path


def write_labelled(path, bricks):
    """A NIfTI bucket of (label, statistic, values)."""
    labels, kinds, values = zip(*bricks, strict=True)
    image = volume(np.stack(values, axis=-1)[:, :, :, None])
    attributes = {"BRICK_LABS": "~".join(labels), "BRICK_STATSYM": ";".join(kinds)}
    text = "".join(
        f'<AFNI_atr atr_name="{k}" >\n "{v}"\n</AFNI_atr>' for k, v in attributes.items()
    )
    image.header.extensions.append(nib.nifti1.Nifti1Extension(4, text.encode()))
    image.to_filename(path)
    return path


def write_pair(stem, space, steps):
    """HEAD and BRIK of an effect and its t. Each is floats, or shorts of a step other than 0."""
    numbers = {
        "SCENE_DATA": [0 if space == "ORIG" else 2, 11, 1],
        "ORIENT_SPECIFIC": [0, 3, 4],
        "DATASET_RANK": [3, 2],
        "DATASET_DIMENSIONS": SHAPE,
        "BRICK_TYPES": [1 if step else 3 for step in steps],
        "BRICK_FLOAT_FACS": np.array(steps, float),
        "ORIGIN": np.zeros(3),
        "DELTA": np.full(3, 3.0),
        "IJK_TO_DICOM_REAL": 3 * np.eye(4)[:3].ravel(),
    }
    words = {
        "TYPESTRING": "3DIM_HEAD_FUNC",
        "TEMPLATE_SPACE": space,
        "BYTEORDER_STRING": "LSB_FIRST",
        "BRICK_LABS": "faces#0_Coef~faces#0_Tstat",
        "BRICK_STATSYM": f"none;Ttest({DF})",
    }
    blocks = [("string", key, len(text) + 1, f"'{text}~") for key, text in words.items()] + [
        (
            "float" if isinstance(values, np.ndarray) else "integer",
            key,
            len(values),
            " ".join(map(str, values)),
        )
        for key, values in numbers.items()
    ]
    head, block = (
        stem.with_name(f"{stem.name}.HEAD"),
        "\ntype = {}-attribute\nname = {}\ncount = {}\n{}\n",
    )
    head.write_text("".join(block.format(*fields) for fields in blocks))
    bricks = [
        np.rint(values / step).astype("<i2") if step else values.astype("<f4")
        for values, step in zip((3 * T, T), steps, strict=True)
    ]
    head.with_suffix(".BRIK").write_bytes(b"".join(brick.tobytes("F") for brick in bricks))
    return head


GRAPH = f"""
@prefix n: <http://purl.org/nidash/nidm#> . @prefix p: <http://www.w3.org/ns/prov#> .
@prefix o: <http://purl.obolibrary.org/obo/> . @prefix : <urn:example:> .
:t a n:NIDM_0000076; n:NIDM_0000123 o:STATO_0000176; n:NIDM_0000085 "faces"; n:NIDM_0000093 {DF};
   p:atLocation "T.nii.gz"; p:wasGeneratedBy :fit .
:inference a n:NIDM_0000049; p:used :t, :height, :extent, :criteria .
:height a n:NIDM_0000034, o:OBI_0001265; p:value 0.05; n:NIDM_0000161 :same .
:same a n:NIDM_0000034, o:STATO_0000039; p:value 4.5 .
:extent a n:NIDM_0000026; n:NIDM_0000084 2 .
:criteria a n:NIDM_0000007; n:NIDM_0000099 n:NIDM_0000129 .
:space a n:NIDM_0000068; n:NIDM_0000159 "[1.5, 1.25, 1]"; p:wasGeneratedBy :inference .
"""


def write_pack(path, changes=None):
    """Write a pack; `changes` replaces members, or drops those that it maps to None."""
    members = {"nidm.ttl": GRAPH, "T.nii.gz": gzip.compress(volume(T).to_bytes())}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (members | (changes or {})).items():
            if content is not None:
                archive.writestr(name, content)
    return path


def write_run(folder):
    task = np.arange(40) // 5 % 2
    noise = np.random.default_rng(0).standard_normal((*SHAPE, 40))
    volume(100 + noise + blob(SHAPE, 4, 1)[..., None] * task).to_filename(folder / "bold.nii.gz")
    pd.DataFrame({"task": task, "constant": 1}).to_csv(folder / "design.csv", index=False)
