"""Random streams, keyed by what they are for and never by the order of the work."""

from __future__ import annotations

import contextlib
import hashlib
import random
from collections.abc import Iterator
from typing import Any

import numpy as np


def stream(seed: int, condition: str, rep: int, purpose: str) -> bytes:
    """The 256 bits that seed one call: half for its `rng`, and half for the global generators."""
    return hashlib.blake2b(f"{seed}\n{condition}\n{rep}\n{purpose}".encode(), digest_size=32).digest()


def generator(bits: bytes) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(int.from_bytes(bits[:16], "little")))


def seed_globals(bits: bytes) -> None:
    """Seed `np.random` and `random`, for code that draws from them instead of `rng`."""
    np.random.seed(np.frombuffer(bits[16:], dtype="<u4"))
    random.seed(bits)  # hashed again, since the same integer would give both the same numbers


def global_state() -> tuple[Any, ...]:
    """Something that changes whenever `np.random` or `random` is used."""
    state: Any = np.random.get_state()
    return state[1].tobytes(), state[2:], random.getstate()


@contextlib.contextmanager
def borrowed_globals() -> Iterator[None]:
    """Leave the caller's global generators as they were found."""
    numpy_state, python_state = np.random.get_state(), random.getstate()
    seed_globals(stream(0, "", 0, "unused"))
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)
