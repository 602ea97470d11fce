import os
from pathlib import Path

import numpy as np
import pytest

os.environ.setdefault("NIPYPE_NO_ET", "1")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference answers and real data, which a plain clone does not have."""
    beside = Path(__file__).resolve().parents[2] / "shared"
    folder = Path(os.environ.get("NISEL_TEST_DATA", beside))
    if not folder.is_dir():
        pytest.skip("needs real data or reference answers: see CONTRIBUTING.md")
    return folder
