"""A mechanism that resamples real data, and a truth that must itself be simulated."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from simkit.design.calling import asked_for
from simkit.errors import SimkitError, unknown, whole_number


def resample(
    data: pd.DataFrame,
    size: int | str | None = None,
    replace: bool = True,
    then: Callable[..., Any] | None = None,
) -> Callable[..., Any]:
    """A `generate` function that draws rows from a real dataset.

    Parameters
    ----------
    size
        The number of rows, or the factor that gives it. By default, as many as `data` has.
    replace
        Draw with replacement, so that `data` is the population and its own statistic the truth.
    then
        A function of the drawn rows (and of `rng` or factors, by name) that returns the dataset,
        for example after assigning a treatment.
    """
    if not isinstance(data, pd.DataFrame) or data.empty:
        raise SimkitError("resample needs a DataFrame with at least one row.")
    population = data.copy()

    def generate(rng: np.random.Generator, **factors: Any) -> Any:
        if isinstance(size, str) and size not in factors:
            raise unknown("factor", size, factors)
        rows = factors[size] if isinstance(size, str) else len(population) if size is None else size
        chosen = rng.choice(len(population), whole_number("size", rows, 1), replace=replace)
        drawn = population.iloc[chosen].reset_index(drop=True)
        if then is None:
            return drawn
        offered = {"rng": rng, **factors}
        return then(
            drawn, **{name: offered[name] for name in asked_for(then, list(offered), "then", data=True)}
        )

    return generate


@dataclass(frozen=True)
class SimulatedTruth:
    """A truth with no closed form: the mean of `estimator` over large datasets from their own stream.

    Parameters
    ----------
    estimator
        Called like a method. It should be consistent for the estimand.
    factors
        Values that replace the condition's own, such as `{"n": 1_000_000}`.
    reps
        The number of large datasets. Their spread gives the truth's own Monte Carlo SE.
    """

    estimator: Callable[..., Any]
    factors: Mapping[str, Any] = field(default_factory=dict)
    reps: int = 10

    def __post_init__(self) -> None:
        whole_number("reps", self.reps, 2)
