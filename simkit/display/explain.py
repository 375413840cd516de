"""`sk.explain`: each function returns prose whose every number and verdict is computed from its argument."""

from simkit.display.model_prose import calibration, dependence, effects, generalizability, ladder, outcome, output_models, output_types, published, sensitivity
from simkit.display.study_prose import checks, code, departures, design, methods, outputs, performance, remarks, source

__all__ = [
    "calibration", "checks", "code", "departures", "dependence", "design", "effects", "generalizability", "ladder",
    "methods", "outcome", "output_models", "output_types", "outputs", "performance", "published", "remarks", "sensitivity", "source",
]  # fmt: skip
