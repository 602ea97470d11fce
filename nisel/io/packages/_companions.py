"""Every file that reading a path may open, for pipelines that must notice a change."""

from pathlib import Path

from nisel.io._links import is_listed
from nisel.io.packages._fsl import is_feat_folder
from nisel.io.packages._pack import GRAPH_NAMES
from nisel.io.packages._source import PathLike
from nisel.io.surfaces._hemispheres import twin_of
from nisel.io.surfaces._meshes import cortex_label_of
from nisel.io.surfaces._sizes import external_files
from nisel.io.volumes._files import files_of_image, with_head_ending

_OF_SPM = ("SPM.mat", "mask.*", "con_*", "spmT_*", "ResMS.*", "Res_*")
_OF_FEAT = (
    *("mask.*", "design.con", "stats/smoothness", "stats/dof"),
    *("stats/cope*", "stats/zstat*", "stats/tdof_t*"),
)


def files_read(path: PathLike) -> list[Path]:
    """List the files whose content can change what is read from a path.

    Parameters
    ----------
    path : path
        Any input: an image, a table, a design, or a package's results.

    Returns
    -------
    files : list of pathlib.Path
        The file itself, the other half of a pair or the other hemisphere, and the records that
        its package keeps beside it; or all that a folder holds. Links keep their own names.
    """
    file = with_head_ending(Path(path).expanduser().absolute())
    folder = file.parent
    if file.is_dir():
        found = list((folder if file.name == "stats" else file).rglob("*"))
    else:
        found = files_of_image(file)
        if twin := twin_of(file):
            found.append(twin)
        found += [part for gifti in found for part in external_files(gifti)]
        found += filter(None, map(cortex_label_of, list(found)))
        feat = folder.parent if folder.name == "stats" else folder
        is_image = file.name.endswith((".nii", ".nii.gz", ".hdr", ".img"))
        if file.name in GRAPH_NAMES:
            found += folder.glob("*.nii*")
        elif is_listed(folder / "SPM.mat") and (is_image or file.name == "SPM.mat"):
            found += _matching(folder, _OF_SPM)
        elif is_image and is_feat_folder(feat):
            found += _matching(feat, _OF_FEAT)
        elif file.suffix == ".mat":
            found += folder.glob("*.con")
    return sorted(set(filter(is_listed, found)))


def _matching(folder: Path, patterns: tuple[str, ...]) -> list[Path]:
    return [file for pattern in patterns for file in folder.glob(pattern)]
