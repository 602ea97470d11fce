"""Time the HMM bounds against the R package, and on the paper's largest case."""

import sys
import time

import numpy as np
from _measure import R_YARDSTICK_SECONDS, run_python, yardstick
from scipy import stats

from nisel import hmm
from nisel.hmm._selection import Selection
from nisel.hmm.bounding._bootstrap import simulate

R_SECONDS = 39  # 3200 sites, 20 bootstraps, five sets
POLICIES = {name: name for name in ("p_value", "sun_cai", "viterbi")}


def sequence(n_sites: int) -> np.ndarray:
    model = hmm.Model([[0.95, 0.05], [0.2, 0.8]], stats.norm(), stats.norm(3))
    return simulate(model, np.arange(n_sites) == 0, np.random.default_rng(0))[1]


def main() -> None:
    unit = yardstick()
    x = sequence(3200)
    sets: dict[str, Selection] = {**POLICIES, "all": np.arange(x.size), "high": lambda v: v > 2}
    hmm.bound_sets(x, sets, n_boot=20)  # compiles
    start = time.process_time()
    for method in ("boot1", "boot2", "boot3"):
        hmm.bound_sets(x, sets, method=method, n_boot=20)
    seconds = time.process_time() - start
    ratio = R_SECONDS * unit / R_YARDSTICK_SECONDS / seconds
    print(f"yardstick {unit:.2f} s")
    print(f"five sets, three methods: {seconds:.2f} s, {ratio:.0f} times R (target 30)", flush=True)
    usage = run_python(__file__, "largest")
    print(
        f"236,385 sites, three policies, 100 bootstraps: {usage.cpu_seconds:.0f} s, "
        f"{usage.cpu_seconds / unit:.0f} yardsticks (target 100), "
        f"{usage.peak_gib:.2f} GiB (target 2)"
    )


if __name__ == "__main__":
    if sys.argv[1:] == ["largest"]:
        assert not hmm.bound_sets(sequence(236_385), POLICIES).warnings
    else:
        main()
