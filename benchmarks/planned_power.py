"""The power that a replication planned for 80% has in the subjects left out.

    python benchmarks/planned_power.py [--repeats N]

Large clusters are those of 800 cubic mm or more. See docs/explanation/figures.md.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from studies import SUITES

import nisel


def run_once(study, rng):
    cohort = study.cohort()
    sample, rest = np.split(rng.permutation(cohort.values), [study.n_subjects])
    result = nisel.estimate_group_clusters(
        cohort.image(sample), cluster_threshold=study.min_size, method="posterior", power=0.8
    )
    table, labels = result.table, np.asarray(result.labels_img.dataobj)[cohort.mask]
    means = pd.DataFrame(rest.T).groupby(labels).mean().loc[table["cluster_id"]]
    d = np.sign(table["naive"]) * (means.mean(axis=1) / means.std(axis=1)).to_numpy()
    n = table["n_replicate"]
    return table.assign(power=stats.nct.sf(stats.t.isf(0.025, n - 1), n - 1, d * n**0.5))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=15)
    repeats, rng = parser.parse_args().repeats, np.random.default_rng(0)
    warnings.simplefilter("ignore")
    print(f"{'study':14}{'clusters':>9}{'power':>7}{'large':>7}{'with a size':>12}{'median n':>9}")
    for name, study in SUITES["real"].items():
        t = pd.concat([run_once(study, rng) for _ in range(repeats)])
        large = t[t["volume_mm3"] >= 800]
        print(
            f"{name:14}{len(t):9}{t.power.mean():7.2f}{large.power.mean():7.2f}"
            f"{large.n_replicate.notna().mean():12.2f}{t.n_replicate.median():9.0f}",
            flush=True,
        )
