"""Threads: one for the small matrices of a fit, and several for arrays of millions of rows."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from threadpoolctl import ThreadpoolController

_controller = functools.cache(ThreadpoolController)  # finding the libraries takes longer than many a fit


def one_thread() -> Any:
    """A context in which NumPy and SciPy use one thread. More cost longer to wake than they save."""
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be found)

    return _controller().limit(limits=1, user_api="blas")


def in_threads(function: Callable[[Any], Any], items: Iterable[Any], rows: int) -> list[Any]:
    """`function` of each item, side by side if the work is on enough `rows` to repay it."""
    if rows < 500_000:
        return [function(item) for item in items]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        return list(pool.map(function, items))
