"""Tell the user why a first run waits."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm


class _Announcer(logging.Handler):
    has_spoken = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            message = "Compiling for this machine, which takes some seconds on the first run only."
            tqdm.write(message, file=sys.stderr)


@contextmanager
def announcing_compilation() -> Iterator[None]:
    logger, announcer = logging.getLogger("nisel.compiler"), _Announcer()
    usual = logger.level
    logger.setLevel(logging.DEBUG)
    logger.addHandler(announcer)
    try:
        yield
    finally:
        logger.removeHandler(announcer)
        logger.setLevel(usual)
