"""Statistical models on plain data. They know nothing of studies."""

from __future__ import annotations

import importlib
from typing import Any

_HOMES = {
    "binary": "binary_models",
    "counts": "count_models",
    "glmm": "generalized",
    "heteroskedastic_binary": "binary_models",
    "mixture": "mixtures",
}
__all__ = ["binary", "counts", "glmm", "heteroskedastic_binary", "mixture"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'simkit.fitting' has no attribute {name!r}")
    return getattr(importlib.import_module(f"simkit.fitting.{_HOMES[name]}"), name)
