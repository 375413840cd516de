"""`sk.explain`: each function returns prose whose every number and verdict is computed from its argument."""

from simkit.display.model_prose import (
    calibration,
    effects,
    generalizability,
    ladder,
    outcome,
    published,
    sensitivity,
)
from simkit.display.simulator_prose import dependence, output_models, output_types, outputs
from simkit.display.study_prose import checks, code, departures, design, methods, performance, remarks, source

__all__ = [
    "calibration", "checks", "code", "departures", "dependence", "design", "effects", "generalizability",
    "ladder", "methods", "outcome", "output_models", "output_types", "outputs", "performance", "published",
    "remarks", "sensitivity", "source",
]  # fmt: skip
