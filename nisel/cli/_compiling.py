"""Tell the user why a first run waits."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event
from tqdm import tqdm


class _Announcer(event.Listener):
    has_spoken = False

    def on_start(self, _: event.Event) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            message = "Compiling for this machine, which takes some seconds on the first run only."
            tqdm.write(message, file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        """Nothing more is said."""


@contextmanager
def announcing_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _Announcer()):
        yield
