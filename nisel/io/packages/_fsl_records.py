"""FEAT's degrees of freedom and smoothness, checked against the maps beside them."""

import math
import re
from pathlib import Path

import numpy as np
import scipy  # which loads scipy.optimize on first use
from scipy import special

from nisel.core._scores import t_to_z
from nisel.io._links import is_listed, why_unfetched
from nisel.io.images._reader import open_image, read_volume
from nisel.io.packages._source import (
    Source,
    are_fetched,
    find_image,
    naming_damage,
    record,
    record_fwhm,
)

_LONGEST_TEXT = 2**22
_PLACEHOLDER = re.compile(r"(?m)^(VOLUME[ \t]+[01]|RESELS[ \t]+1)(\.0*)?\s*$")
_FEW_DF = 10  # from here on, the smoothness of standardised residuals is at most 6% too low
_Z_TOLERANCE = 0.05  # FSL's conversion of t to z is approximate


def read_text(file: Path) -> str:
    with file.open(encoding="utf-8", errors="replace") as text:
        return text.read(_LONGEST_TEXT)


def record_df(source: Source, stats: Path, number: int, *, is_z: bool) -> None:
    """At higher levels the t has the df of ``tdof_t``; ``dof`` only counts inputs less columns."""
    tdof = find_image(stats / f"tdof_t{number}")
    df, where = (None, "") if tdof else (_read_dof(stats), "stats/dof")
    if is_z:
        record(
            source,
            "df",
            math.inf,
            "none for a z map" + f"; its t had {df or 0:g} ({where})" * bool(df),
        )
        return
    if tdof and are_fetched(source, tdof):
        df, where = _read_tdof(source, tdof), f"stats/{tdof.name}"
    elif not tdof:
        are_fetched(source, stats / "dof")
    if implied := _df_unlike(df, source, stats / f"zstat{number}"):
        if df:
            source.warnings.append(
                f"{where} gives {df:g} df, but tstat{number} becomes zstat{number} only with "
                f"about {implied:g}, which was used. Give the z map to be sure."
            )
        df, where = implied, f"stats/zstat{number}, as what turns t into it"
    if df:
        record(source, "df", df, where)


def _read_dof(stats: Path) -> float | None:
    if not (file := stats / "dof").is_file() or why_unfetched(file):
        return None
    with naming_damage(file, "FEAT folder"):
        if not (df := float(read_text(file))) >= 1:
            raise ValueError(f"the degrees of freedom are {df}")
    return df


def _read_tdof(source: Source, file: Path) -> float | None:
    values = read_volume(file, role="image of df").values
    if not (values := values[np.isfinite(values) & (values >= 1)]).size:
        return None
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99])
    if high > 1.1 * low:
        source.warnings.append(
            f"The df in {file.name} run from {low:g} to {high:g}, and their median was used. The "
            "z map allows for each voxel's own: give that."
        )
    return float(middle)


def _df_unlike(df: float | None, source: Source, z_name: Path) -> float | None:
    """Return the df that turns the t map into its z map, if there is one and `df` is not it."""
    if not (file := find_image(z_name)) or why_unfetched(file):
        return None
    t, z = (read_volume(image, role="map").values.ravel() for image in (source.stat_img, file))
    if (
        t.size != z.size
        or not (
            telling := np.flatnonzero((np.abs(z) > 1.5) & (np.abs(z) < 5) & np.isfinite(t))
        ).size
    ):
        return None
    telling = telling[np.argsort(np.abs(z[telling]))[-200:]]
    t, z = np.abs(t[telling]), np.abs(z[telling])

    def gap(log_df: float) -> float:
        return float(np.median(t_to_z(t, math.exp(log_df)) - z))

    if (df and abs(gap(math.log(df))) < _Z_TOLERANCE) or not gap(0) < 0 < gap(10):
        return None
    implied = math.exp(scipy.optimize.brentq(gap, 0, 10))
    return round(implied, 1) if np.abs(t_to_z(t, implied) - z).max() < _Z_TOLERANCE else None


def record_smoothness(source: Source, stats: Path) -> None:
    if not is_listed(file := stats / "smoothness"):
        source.warnings.append(
            f"{str(stats.parent)!r} lacks 'stats/smoothness', so it was not used."
        )
    elif not are_fetched(source, file):
        return
    elif _PLACEHOLDER.search(read_text(file)):
        source.warnings.append(
            "'stats/smoothness' is only a placeholder, as FEAT writes with randomise, so it was "
            "not used."
        )
    else:
        key, widths = _read_smoothness(
            file, open_image(source.stat_img, role="map").grid.voxel_sizes
        )
        # smoothest allows for the df in DLH alone.
        if key != "DLH" and (df := _read_dof(stats)) and df < _FEW_DF:
            key, widths = (
                f"{key}, corrected for {df:g} df",
                [_unbiased(width, df) for width in widths],
            )
        record_fwhm(source, widths, f"stats/smoothness ({key})")


def _read_smoothness(file: Path, voxel_sizes: np.ndarray) -> tuple[str, list[float]]:
    """Return the best line's key, and the FWHM in voxels: by axis, or their geometric mean."""
    with naming_damage(file, "FEAT folder"):
        # A verbose file repeats the keys with signs and units; only its plain lines match.
        pattern = r"^(FWHMvoxel|FWHMmm|RESELS|DLH)((?:[ \t]+[\d.][\d.eE+-]*)+)[ \t]*$"
        lines = dict(re.findall(pattern, read_text(file), re.MULTILINE))
        if "FWHMvoxel" in lines:
            x, y, z = map(float, lines["FWHMvoxel"].split())
            # FSL 5.0.10 to 6.0.0 print the first width three times.
            if x == y == z and "FWHMmm" in lines:
                from_mm = np.array(lines["FWHMmm"].split(), float) / voxel_sizes
                if abs(from_mm[0] - x) < 0.01 * x < np.ptp(from_mm):
                    return "FWHMmm", from_mm.tolist()
            return "FWHMvoxel", [x, y, z]
        if "RESELS" in lines:  # voxels in one resel, not a count of resels
            return "RESELS", [math.cbrt(float(lines["RESELS"]))]
        if "DLH" in lines:
            return "DLH", [math.sqrt(4 * math.log(2)) / math.cbrt(float(lines["DLH"]))]
        raise ValueError("no line gives FWHMvoxel, RESELS or DLH")


def _unbiased(fwhm: float, df: float) -> float:
    """Undo the bias of the neighbours' sample correlation, by its known mean (Hotelling, 1953)."""
    if not 0.3 < fwhm < 1000:
        return fwhm
    seen = math.exp(-2 * math.log(2) / fwhm**2)
    factor = 2 / df * math.exp(2 * (math.lgamma((df + 1) / 2) - math.lgamma(df / 2)))
    true = scipy.optimize.brentq(
        lambda r: r * factor * special.hyp2f1(0.5, 0.5, df / 2 + 1, r * r) - seen, 0, 1
    )
    return math.sqrt(-2 * math.log(2) / math.log(min(true, 1 - 1e-9)))
