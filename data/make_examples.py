"""Write the simulated inputs that the docs' examples use: ``python data/make_examples.py``."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from nilearn.datasets import fetch_surf_fsaverage
from numpy.typing import NDArray
from scipy import ndimage, spatial, special

SHAPE = (18, 20, 16)
VOXEL_MM = 3.0
FWHM_MM = 6.0
N_SUBJECTS = 20
LEFT, RIGHT = (-12, 6, 0), (12, -6, 3)

AFFINE = nib.affines.from_matvec(VOXEL_MM * np.eye(3), -VOXEL_MM * (np.array(SHAPE) // 2))
POSITIONS = nib.affines.apply_affine(AFFINE, np.moveaxis(np.indices(SHAPE), 0, -1))


def smooth_noise(rng: np.random.Generator) -> NDArray[np.float64]:
    """Draw noise of unit variance and smoothness `FWHM_MM`."""
    sigma = FWHM_MM / VOXEL_MM / np.sqrt(8 * np.log(2))
    impulse = np.zeros(SHAPE)
    impulse[0, 0, 0] = 1
    norm = np.linalg.norm(ndimage.gaussian_filter(impulse, sigma, mode="wrap"))
    return ndimage.gaussian_filter(rng.standard_normal(SHAPE), sigma, mode="wrap") / norm


def bump(centre_mm: tuple[int, int, int]) -> NDArray[np.float64]:
    """Return a Gaussian bump of height 1 and an SD of 4 mm."""
    return np.exp(-0.5 * ((POSITIONS - centre_mm) ** 2).sum(axis=-1) / 4**2)


def brain_image(values: NDArray[np.float64]) -> nib.Nifti1Image:
    """Keep the values inside an ellipsoid; 0 means no data."""
    inside = ((POSITIONS / (VOXEL_MM * (np.array(SHAPE) / 2 - 1))) ** 2).sum(axis=-1) < 1
    image = nib.Nifti1Image(np.where(inside, values, 0).astype(np.float32), AFFINE)
    image.header.set_xyzt_units("mm")
    return image


def write_map(folder: Path) -> None:
    """Write a z map whose mean peaks at 6 on the left and at -5 on the right."""
    rng = np.random.default_rng(0)
    image = brain_image(6 * bump(LEFT) - 5 * bump(RIGHT) + smooth_noise(rng))
    image.header.set_intent("z score")
    image.to_filename(folder / "zmap.nii.gz")


def write_subjects(folder: Path) -> None:
    """Write contrast images: all peak at 2 on the left, and patients at 3 on the right."""
    rng = np.random.default_rng(1)
    design = pd.DataFrame(
        {
            "participant_id": [f"sub-{k:02}" for k in range(1, N_SUBJECTS + 1)],
            "group": ["patient", "control"] * (N_SUBJECTS // 2),
            "age": rng.integers(20, 60, N_SUBJECTS),
        }
    )
    design.to_csv(folder / "design.tsv", sep="\t", index=False, lineterminator="\n")
    (folder / "subjects").mkdir(exist_ok=True)
    for name, group in zip(design["participant_id"], design["group"], strict=True):
        mean = 2 * bump(LEFT) + 3 * (group == "patient") * bump(RIGHT)
        brain_image(mean + smooth_noise(rng)).to_filename(folder / "subjects" / f"{name}.nii.gz")


def write_surface(folder: Path) -> None:
    """Write a z map on fsaverage5 whose mean peaks at 5 on the left and at -4 on the right."""
    rng, files = np.random.default_rng(7), fetch_surf_fsaverage("fsaverage5")
    (folder / "surface").mkdir(exist_ok=True)
    for side, height, centre in (("left", 5, (-45, -20, 55)), ("right", -4, (55, -45, 10))):
        sphere, pial = (nib.load(files[f"{k}_{side}"]).darrays[0].data for k in ("sphere", "pial"))
        tree = spatial.KDTree(sphere)
        near = tree.sparse_distance_matrix(tree, 16, output_type="coo_matrix")
        near.data = np.exp(-0.5 * (near.data / 4) ** 2)
        noise = near @ rng.standard_normal(len(sphere)) / np.sqrt(near.power(2).sum(axis=1).A1)
        peak = sphere[np.linalg.norm(pial - centre, axis=1).argmin()]
        z = noise + height * np.exp(-0.5 * (np.linalg.norm(sphere - peak, axis=1) / 15) ** 2)
        array = nib.gifti.GiftiDataArray(z.astype(np.float32), intent="z score")
        nib.GiftiImage(darrays=[array]).to_filename(folder / "surface" / f"{side[0]}h.z.func.gii")


def write_methylation(folder: Path) -> None:
    """Write beta values at 30 islands of 10 sites. In tumours, three islands differ."""
    rng = np.random.default_rng(2)
    n_samples, n_islands, n_sites = 16, 30, 10
    sheet = pd.DataFrame(
        {
            "sample": [f"S{k:02}" for k in range(1, n_samples + 1)],
            "group": ["control", "tumour"] * (n_samples // 2),
            "age": rng.integers(40, 70, n_samples),
        }
    )
    sheet.to_csv(folder / "samples.csv", index=False, lineterminator="\n")
    steps = rng.integers(20, 200, (n_islands, n_sites))
    pos = 50_000 * np.arange(1, n_islands + 1)[:, None] + steps.cumsum(axis=1)
    effect = np.zeros((n_islands, n_sites, 1))
    effect[[4, 12, 21], 2:8, 0] = [[0.25], [-0.2], [0.12]]
    shared = rng.normal(0, 0.06, (n_islands, 1, n_samples))
    noise = shared + rng.normal(0, 0.06, (n_islands, n_sites, n_samples))
    values = (0.45 + effect * (sheet["group"] == "tumour").to_numpy() + noise).clip(0, 1)
    matrix = pd.DataFrame(values.reshape(-1, n_samples).round(3), columns=sheet["sample"])
    sites = pd.DataFrame({"chrom": np.repeat(["chr1", "chr2"], pos.size // 2), "pos": pos.ravel()})
    sites.join(matrix).to_csv(
        folder / "methylation.tsv", sep="\t", index=False, lineterminator="\n"
    )
    cases, controls = matrix.iloc[:, 1::2], matrix.iloc[:, ::2]
    track = sites.assign(
        estimate=cases.mean(axis=1) - controls.mean(axis=1),
        se=np.hypot(cases.sem(axis=1), controls.sem(axis=1)),
    )
    track.round(4).to_csv(folder / "effects.tsv", sep="\t", index=False, lineterminator="\n")


def write_gwas(folder: Path) -> None:
    """Write summary statistics of 300 independent SNPs, of which 30 have an effect."""
    rng = np.random.default_rng(3)
    n_snps = 300
    se = rng.uniform(0.01, 0.02, n_snps)
    effect = np.where(np.arange(n_snps) % 10 == 0, rng.normal(0, 0.04, n_snps), 0)
    table = pd.DataFrame(
        {
            "SNP": [f"snp{k:03}" for k in range(1, n_snps + 1)],
            "CHR": np.repeat([1, 2, 3], n_snps // 3),
            "BP": rng.integers(100_000, 900_000, (3, n_snps // 3)).cumsum(axis=1).ravel(),
            "BETA": rng.normal(effect, se),
            "SE": se,
        }
    )
    table.round(5).to_csv(folder / "gwas.tsv", sep="\t", index=False, lineterminator="\n")


def write_eqtl(folder: Path) -> None:
    """Write two-sided p-values of 60 genes of 5 SNPs in 8 tissues; 12 SNPs act in the first 4."""
    rng = np.random.default_rng(4)
    z = rng.standard_normal((300, 8))
    z[:60:5, :4] += 3
    table = pd.DataFrame(2 * special.ndtr(-abs(z)), columns=[f"tissue{k}" for k in range(1, 9)])
    table.insert(0, "snp", [f"snp{k + 1:03}" for k in table.index])
    table.insert(1, "gene", [f"gene{k // 5 + 1:02}" for k in table.index])
    table.to_csv(
        folder / "eqtl.tsv", sep="\t", index=False, lineterminator="\n", float_format="%.4g"
    )


def write_scores(folder: Path) -> None:
    """Write z scores of 1,200 sites with four runs of signal, and a BED file of three genes."""
    rng = np.random.default_rng(5)
    mean = np.zeros(1200)
    mean[100:160], mean[400:430], mean[700:780], mean[1000:1040] = 2.5, -2.5, 2, -3
    table = pd.DataFrame(
        {
            "chrom": np.repeat(["chr1", "chr2"], 600),
            "pos": np.tile(1000 * np.arange(1, 601), 2),
            "z": rng.normal(mean).round(3),
        }
    )
    table.to_csv(folder / "scores.tsv", sep="\t", index=False, lineterminator="\n")
    genes = [
        ("chr1", 110_000, 150_000, "inside"),
        ("chr1", 250_000, 300_000, "outside"),
        ("chr2", 140_000, 220_000, "half"),
    ]
    pd.DataFrame(genes).to_csv(
        folder / "genes.bed", sep="\t", index=False, header=False, lineterminator="\n"
    )


def _write_tsv(table: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    table.to_csv(path, sep="\t", lineterminator="\n", float_format="%.3f")


def write_thickness(folder: Path) -> None:
    """Write the subjects' 34 parcels as aparcstats2table does. The first 12 thin with age."""
    rng, design = np.random.default_rng(6), pd.read_csv(folder / "design.tsv", sep="\t")
    slopes = np.where(np.arange(34) < 12, -0.008, 0)
    noise = rng.normal(0, 0.1, (N_SUBJECTS, 34)) + rng.normal(0, 0.04, (N_SUBJECTS, 1))
    table = pd.DataFrame(
        rng.uniform(2.3, 3.1, 34) + np.outer(design["age"], slopes) + noise,
        pd.Index(design["participant_id"], name="lh.aparc.thickness"),
        [f"lh_parcel{k:02}_thickness" for k in range(1, 35)],
    )
    table["eTIV"] = rng.normal(1.5e6, 1e5, N_SUBJECTS).round()
    _write_tsv(table, folder / "thickness.tsv")


def write_connectomes(folder: Path) -> None:
    """Write matrices of 12 nodes as XCP-D does. In patients the first 5 are more connected."""
    rng, design = np.random.default_rng(7), pd.read_csv(folder / "design.tsv", sep="\t")
    nodes = pd.Index([f"{side}{k}" for side in "LR" for k in range(1, 7)], name="Node")
    for subject, group in zip(design["participant_id"], design["group"], strict=True):
        series = rng.standard_normal((12, 80)) + 0.4 * rng.standard_normal(80)
        series[:5] += 0.55 * (group == "patient") * rng.standard_normal(80)
        matrix = pd.DataFrame(np.corrcoef(series), nodes, nodes)
        _write_tsv(matrix, folder / "connectomes" / f"{subject}_relmat.tsv")
    left = rng.uniform((-50, -80, -10), (-10, 50, 50), (6, 3))
    places = pd.DataFrame(np.vstack([left, left * (-1, 1, 1)]), nodes.rename("name"), list("xyz"))
    _write_tsv(places, folder / "connectomes" / "nodes.tsv")


def write_evoked(folder: Path) -> None:
    """Write 10 subjects' responses at 12 electrodes. Faces add a dip at 170 ms at the back."""
    import mne

    rng, times = np.random.default_rng(8), np.arange(40) / 100
    channels = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "Oz", "O2"]
    info = mne.create_info(channels, 100.0, "eeg").set_montage("easycap-M1")
    dip = np.outer(np.repeat([0, 0, -1.2, -2], 3), np.exp(-(((times - 0.17) / 0.04) ** 2)))
    (folder / "evoked").mkdir(exist_ok=True)
    for number in range(1, 11):
        evokeds = []
        for condition, signal in (("faces", dip), ("cars", 0)):
            noise = ndimage.gaussian_filter(rng.normal(0, 4, dip.shape), (0.8, 1.5), mode="wrap")
            evokeds.append(mne.EvokedArray(1e-6 * (signal + noise), info, comment=condition))
        mne.write_evokeds(folder / "evoked" / f"sub-{number:02}_ave.fif", evokeds, overwrite=True)


if __name__ == "__main__":
    arrays = (write_thickness, write_connectomes, write_evoked)
    tables = (write_methylation, write_gwas, write_eqtl, write_scores)
    for write in (write_map, write_subjects, write_surface, *tables, *arrays):
        write(Path(__file__).parent)
