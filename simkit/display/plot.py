"""`sk.plot`: each function takes results or a fit, and returns a matplotlib figure with a `caption`."""

from simkit.display.estimate_plots import (
    agreement,
    method_against_method,
    repetitions,
    running,
    se_against_estimate,
    swarm,
    zip_plot,
)
from simkit.display.metamodel_plots import (
    boxes,
    calibration,
    conjoint,
    diagnostics,
    effects,
    empirical_bayes,
    slopes,
)
from simkit.display.performance_plots import against_factor, failure_map, heat_map, lollipop, nested_loop
from simkit.display.simulator_plots import classes, dependence, frequencies, outputs

__all__ = [
    "against_factor", "agreement", "boxes", "calibration", "classes", "conjoint", "dependence",
    "diagnostics", "effects", "empirical_bayes", "failure_map", "frequencies", "heat_map", "lollipop",
    "method_against_method", "nested_loop", "outputs", "repetitions", "running", "se_against_estimate",
    "slopes", "swarm", "zip_plot",
]  # fmt: skip
