"""One BLAS thread for fits: their matrices are small, and threads cost more to wake than they save."""

from __future__ import annotations

import functools
from typing import Any

import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be found)
from threadpoolctl import ThreadpoolController

_controller = functools.cache(ThreadpoolController)  # finding the libraries takes longer than many a fit


def one_thread() -> Any:
    """A context in which NumPy and SciPy use one thread."""
    return _controller().limit(limits=1, user_api="blas")
