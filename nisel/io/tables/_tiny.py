"""p-values that are written in full, such as 1e-400, and too small for a float."""

import numpy as np
import pandas as pd

_SMALLEST = float(np.finfo(np.float64).tiny)
_SCIENTIFIC = r"^\+?(\d*[.,]?\d*)[eE](-\d{1,15})$"


def has_underflow(p: pd.Series | pd.DataFrame) -> bool:
    return bool(((p >= 0) & (p < _SMALLEST)).any(axis=None))


def neglog10_of_tiny(p: pd.Series, spelt: pd.Series | None) -> pd.Series | None:
    """Return -log10 of all of `p` if its cells, as `spelt`, hold any that underflowed."""
    if spelt is None:
        return None
    parts = spelt.loc[p.index[p < _SMALLEST]].astype(str).str.extract(_SCIENTIFIC)
    digits = pd.to_numeric(parts[0].str.replace(",", "."), errors="coerce")
    tiny = (-np.log10(digits.where(digits > 0)) - pd.to_numeric(parts[1])).dropna()
    if tiny.empty:
        return None
    logs = neglog10(p)
    logs[tiny.index] = tiny
    return logs


def neglog10(p: pd.Series) -> pd.Series:
    with np.errstate(divide="ignore", invalid="ignore"):
        return 0 - np.log10(p.astype(np.float64))
