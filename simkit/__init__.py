"""simkit: teach, run and report Monte Carlo simulation studies.

Each name is imported when it is first used, since every worker process pays for `import simkit`.
"""

from __future__ import annotations

import importlib
from typing import Any

_HOMES = {
    "errors": "NotApplicable SimkitError SimkitWarning",
    "design.conditions": "aliasing factorial fractional one_at_a_time",
    "design.estimate": "Estimate",
    "design.loading": "load_study",
    "design.mechanisms": "SimulatedTruth resample",
    "design.ols": "ols",
    "design.plan": "Plan",
    "design.repetitions": "reps_needed",
    "design.study": "Study",
    "estimates.checks": "check",
    "estimates.comparisons": "conditional_coverage differences",
    "estimates.performance": "performance",
    "estimates.results": "Results",
    "execution.folder": "set_aside",
    "execution.pilot": "pilot",
    "execution.replaying": "export_datasets replay",
    "execution.runner": "run",
    "execution.sources": "merge read",
    "fitting.mixed": "lmm",
    "metamodels.calibration": "calibrate",
    "metamodels.ladder": "ladder",
    "metamodels.models": "metamodel",
    "display.exercise": "Exercise",
    "display.showing": "show step",
    "publishing.project": "Project",
}
_NAMES = {name: home for home, names in _HOMES.items() for name in names.split()}
_MODULES = {
    "explain": "display.explain",
    "fitting": "fitting",
    "plot": "display.plot",
    "simulator": "metamodels.simulator",
    "tables": "display.tables",
    "widgets": "display.widgets",
}
__all__ = sorted([*_NAMES, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        value = importlib.import_module(f"simkit.{_MODULES[name]}")
    elif name in _NAMES:
        value = getattr(importlib.import_module(f"simkit.{_NAMES[name]}"), name)
    elif name == "__version__":
        value = importlib.import_module("importlib.metadata").version("simkit-studies")
    else:
        raise AttributeError(f"module 'simkit' has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
