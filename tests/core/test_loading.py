import subprocess
import sys

from doc_examples import PROJECT
from numba.core.caching import CacheImpl

import nisel.core
from nisel.core._jit import kernel


def double(x):
    return 2 * x


def test_public_names():
    assert nisel.core.__all__ == ["effective_sample_size", "sample_tmn"]


def test_light_modules_do_not_load_numba():
    code = (
        "import sys; from nisel.core import _checks, _closed_form, _scores;"
        "print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_kernel_is_cached_and_releases_the_gil():
    compiled = kernel(double).compiled
    assert compiled.stats.cache_path is not None
    assert compiled.targetoptions["nogil"]


def test_kernel_runs_with_nowhere_to_cache(monkeypatch):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    compiled = kernel(double).compiled
    assert compiled.stats.cache_path is None
    assert compiled(2) == 4


def test_a_volumes_posterior_and_report_do_without_the_slowest_libraries(tmp_path):
    command = ["clusters", str(PROJECT / "data" / "zmap.nii.gz"), "-o", str(tmp_path), "-q"]
    code = (
        f"import sys; from nisel.cli import main; main({[*command, '--method', 'posterior']});"
        "print({'numba', 'sklearn', 'scipy.stats', 'nilearn.plotting'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")
    assert (tmp_path / "report.html").exists()
