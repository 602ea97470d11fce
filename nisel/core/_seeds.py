"""From any random state to one recordable seed."""

from numbers import Integral

import numpy as np

RandomState = int | np.random.Generator | np.random.RandomState | None

_SEED_LIMIT = 2**31 - 1  # drawn seeds survive JSON and every platform's default integer


def as_seed(random_state: RandomState) -> int:
    """Reduce a random state to one integer, which can be recorded to repeat the run.

    A generator is advanced by one draw; None takes a fresh seed from the system.
    """
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(_SEED_LIMIT))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(_SEED_LIMIT))
    if isinstance(random_state, Integral) and random_state >= 0:
        return int(random_state)
    raise ValueError(
        "'random_state' (the seed) must be a non-negative integer, None, or a NumPy "
        f"Generator or RandomState; got {random_state!r}."
    )
