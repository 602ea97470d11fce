"""Time and memory measures that the benchmarks share."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass

import numpy as np

R_YARDSTICK_SECONDS = 1.9  # the yardstick on the machine where the R packages were timed


def yardstick() -> float:
    """CPU seconds to draw 10**8 normals: the unit that makes machines comparable."""
    times = []
    for _ in range(3):
        start = time.process_time()
        np.random.default_rng(0).standard_normal(10**8)
        times.append(time.process_time() - start)
    return min(times)


@dataclass(frozen=True)
class Usage:
    wall_seconds: float
    cpu_seconds: float
    peak_gib: float

    def in_words(self, unit: float) -> str:
        """`unit` is the yardstick's seconds."""
        seconds = self.cpu_seconds
        return f"{seconds:.1f} s, {seconds / unit:.1f} yardsticks, {self.peak_gib:.2f} GiB"


def run_python(*arguments: str, env: dict[str, str] | None = None) -> Usage:
    """Run Python in a process of its own, so that start-up and peak memory are its own."""
    # A child inherits its parent's peak memory, so a small launcher stands in between.
    launcher = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "u = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(u.ru_utime + u.ru_stime, u.ru_maxrss)"
    )
    start = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-c", launcher, sys.executable, *arguments],
        env={**os.environ, **(env or {})},
    )
    cpu_seconds, peak = map(float, output.split())
    unit = 2**30 if sys.platform == "darwin" else 2**20
    return Usage(time.perf_counter() - start, cpu_seconds, peak / unit)


def run_command(*arguments: object, env: dict[str, str] | None = None) -> Usage:
    """Run one of nisel's commands, and throw its output away."""
    with tempfile.TemporaryDirectory() as folder:
        output = [folder] if arguments[0] == "demo" else ["-o", folder]
        return run_python("-m", "nisel", *map(str, arguments), *output, "-q", env=env)
