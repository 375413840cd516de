"""`sk.simulator`: metamodels for a simulator's outputs under common random numbers."""

from simkit.metamodels.output_models import calibrate, compare, metamodel
from simkit.metamodels.outputs import dependence, output_types

__all__ = ["calibrate", "compare", "dependence", "metamodel", "output_types"]
