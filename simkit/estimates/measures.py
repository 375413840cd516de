"""Performance measures and their Monte Carlo SEs.

The formulas are those of Morris, White and Crowther (2019), Table 6, unless a docstring says otherwise.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simkit.estimates import inference
from simkit.estimates.cells import Cells, Moments, paired

Values = tuple[np.ndarray, np.ndarray, np.ndarray]
"""A measure in each cell: its value, its Monte Carlo SE, and the repetitions behind it."""

Z = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the measures are computed from. The shared parts are computed once."""

    cells: Cells
    alpha: float
    reference: str

    @cached_property
    def error(self) -> Moments:
        return self.cells.moments(self.cells.errors)

    @cached_property
    def scatter(self) -> Moments:
        return self.cells.moments(self.cells.scatter)

    @cached_property
    def squared_error(self) -> Moments:
        return self.cells.moments(self.cells.errors**2)

    @cached_property
    def model_variance(self) -> Moments:
        return self.cells.moments(self.cells.column("se") ** 2)

    @cached_property
    def partners(self) -> np.ndarray:
        return self.cells.partners(self.reference)

    def pair(self, values: np.ndarray) -> tuple[Moments, Moments, np.ndarray]:
        """The moments of a method's values and of the reference's on the same datasets, and their
        covariance."""
        cells, (own, other) = self.cells, paired(values, self.partners)
        a, b = cells.moments(own), cells.moments(other)
        products = (own - a.mean[cells.code]) * (other - b.mean[cells.code])
        return a, b, np.bincount(cells.code, np.nan_to_num(products), len(cells)) / (a.n - 1)

    def against_reference(self, value: np.ndarray, mcse: np.ndarray, n: np.ndarray) -> Values:
        """The reference compared with itself has no Monte Carlo error."""
        return value, np.where(self.cells.table["method"] == self.reference, 0, mcse), n


def average(found: Moments) -> Values:
    return found.mean, found.se, found.n


def proportion(found: Moments) -> Values:
    return (
        found.mean,
        np.where(found.n > 1, np.sqrt(found.mean * (1 - found.mean) / found.n), np.nan),
        found.n,
    )


def root(found: Moments) -> Values:
    """The square root of a mean, with its delta-method SE."""
    value = np.sqrt(found.mean)
    return value, np.where(found.se == 0, 0, found.se / (2 * value)), found.n


def relative_bias(x: Inputs) -> Values:
    """100 × the mean error over the mean truth."""
    truth = x.cells.moments(x.cells.column("truth")).mean
    truth = np.where(np.abs(truth) > 1e-12 * np.nanmax(np.abs(truth), initial=0), truth, np.nan)
    return 100 * x.error.mean / truth, 100 * x.error.se / np.abs(truth), x.error.n


def median_bias(x: Inputs) -> Values:
    """The median error. Its SE is from the distribution-free interval (McKean and Schrader 1984)."""
    limits = np.full((len(x.cells), 3), np.nan)
    for cell in np.flatnonzero(x.error.n):
        errors = x.cells.errors[x.cells.rows[cell]]
        half = min(Z / (2 * np.sqrt(x.error.n[cell])), 0.5)
        limits[cell] = np.quantile(errors[~np.isnan(errors)], [0.5 - half, 0.5, 0.5 + half])
    width = np.minimum(2 * Z, 2 * np.sqrt(x.error.n))
    return limits[:, 1], np.where(x.error.n > 1, (limits[:, 2] - limits[:, 0]) / width, np.nan), x.error.n


def empirical_se(x: Inputs) -> Values:
    value = np.sqrt(x.scatter.variance)
    return value, value / np.sqrt(2 * (x.scatter.n - 1)), x.scatter.n


def relative_precision(x: Inputs) -> Values:
    own, reference, covariance = x.pair(x.cells.scatter)
    ratio = reference.variance / own.variance
    unshared = np.maximum(1 - covariance**2 / (own.variance * reference.variance), 0)
    return x.against_reference(100 * (ratio - 1), 200 * ratio * np.sqrt(unshared / (own.n - 1)), own.n)


def relative_mse(x: Inputs) -> Values:
    """A method's MSE over the reference's, with the delta-method SE of a ratio of paired means."""
    own, reference, covariance = x.pair(x.cells.errors**2)
    ratio = own.mean / reference.mean
    variance = np.maximum(own.variance - 2 * ratio * covariance + ratio**2 * reference.variance, 0)
    return x.against_reference(ratio, np.sqrt(variance / own.n) / reference.mean, own.n)


def model_se_error(x: Inputs) -> Values:
    model, ratio = x.model_variance, np.sqrt(x.model_variance.mean / x.scatter.variance)
    relative = np.sqrt(model.se**2 / (4 * model.mean**2) + 1 / (2 * (x.scatter.n - 1)))
    return 100 * (ratio - 1), 100 * ratio * relative, model.n


def coverage(x: Inputs) -> Values:
    return proportion(x.cells.moments(inference.covers(x.cells.results.estimates, x.cells.column("truth"))))


def bias_eliminated_coverage(x: Inputs) -> Values:
    centre = x.cells.column("estimate") - x.cells.scatter + x.scatter.mean[x.cells.code]
    return proportion(x.cells.moments(inference.covers(x.cells.results.estimates, centre)))


def interval_width(x: Inputs) -> Values:
    return average(x.cells.moments(x.cells.column("upper") - x.cells.column("lower")))


def rejection(x: Inputs) -> Values:
    return proportion(x.cells.moments(inference.rejects(x.cells.results, x.alpha)))


def wilson(value: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's 95% interval for a proportion, which stays within 0–1."""
    centre, half = value + Z**2 / (2 * n), Z * np.sqrt(value * (1 - value) / n + Z**2 / (4 * n**2))
    return np.clip((centre - half) / (1 + Z**2 / n), 0, value), np.clip(
        (centre + half) / (1 + Z**2 / n), value, 1
    )


class Measure(NamedTuple):
    """A measure's label, its `scale`, what it `needs` besides estimates, and its formula."""

    label: str
    scale: str  # "estimate", "squared", "proportion", "percent" or "ratio"
    needs: str
    compute: Callable[[Inputs], Values]


TRUTH, SES, PAIRS = "the truth", "standard errors", "a second method"
MEASURES = {
    "mean": Measure(
        "Mean estimate",
        "estimate",
        "estimates",
        lambda x: average(x.cells.moments(x.cells.column("estimate"))),
    ),
    "bias": Measure("Bias", "estimate", TRUTH, lambda x: average(x.error)),
    "relative_bias": Measure("Relative bias", "percent", TRUTH, relative_bias),
    "median_bias": Measure("Median bias", "estimate", TRUTH, median_bias),
    "coverage": Measure("Coverage", "proportion", "the truth, and standard errors or limits", coverage),
    "bias_eliminated_coverage": Measure(
        "Bias-eliminated coverage", "proportion", "standard errors or limits", bias_eliminated_coverage
    ),
    "empirical_se": Measure("Empirical SE", "estimate", "estimates", empirical_se),
    "relative_precision": Measure("Relative precision gain", "percent", PAIRS, relative_precision),
    "mse": Measure("Mean squared error", "squared", TRUTH, lambda x: average(x.squared_error)),
    "rmse": Measure("Root mean squared error", "estimate", TRUTH, lambda x: root(x.squared_error)),
    "relative_mse": Measure("Relative MSE", "ratio", f"{TRUTH} and {PAIRS}", relative_mse),
    "mean_absolute_error": Measure(
        "Mean absolute error", "estimate", TRUTH, lambda x: average(x.cells.moments(np.abs(x.cells.errors)))
    ),
    "model_se": Measure("Model SE", "estimate", SES, lambda x: root(x.model_variance)),
    "model_se_error": Measure("Relative error in model SE", "percent", SES, model_se_error),
    "interval_width": Measure("Interval width", "estimate", "standard errors or limits", interval_width),
    "rejection": Measure(
        "Rejection rate", "proportion", "p-values, standard errors, or limits at level 1 − alpha", rejection
    ),
}
