"""Limits that the operating system enforces on this process."""

import sys
from contextlib import contextmanager
from pathlib import Path

import pytest


@contextmanager
def _limited(name, value):
    resource = pytest.importorskip("resource")
    kind = getattr(resource, name)
    usual = resource.getrlimit(kind)
    resource.setrlimit(kind, (value, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, usual)


def little_room(n_bytes):
    """Make a write fail partway, as on a full disk, once its file has `n_bytes`."""
    return _limited("RLIMIT_FSIZE", n_bytes)


def little_memory(n_bytes):
    """Allow `n_bytes` more than the process has now."""
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on memory")
    import resource

    pages = int(Path("/proc/self/statm").read_text().split()[0])
    return _limited("RLIMIT_AS", pages * resource.getpagesize() + n_bytes)
