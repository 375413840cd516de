"""When does covariate adjustment raise power? After Gilbert and Miratrix, Table 5."""

from typing import Any

import numpy as np

import simkit as sk

Data = dict[str, np.ndarray]


def generate(rng: np.random.Generator, n: int, prop_treated: float, b1: float, b2: float, b3: float) -> Data:
    x, treated = rng.normal(size=n), rng.random(n) < prop_treated
    y = b1 * treated + b2 * x + b3 * treated * x + np.sqrt(1 - b2**2) * rng.normal(size=n)
    return {"treated": treated, "x": x, "y": y}


def unadjusted(data: Data) -> sk.Estimate:
    return sk.ols(data["y"], data["treated"])


def adjusted(data: Data) -> sk.Estimate:
    return sk.ols(data["y"], data["treated"], data["x"])


def interacted(data: Data) -> sk.Estimate:
    return sk.ols(data["y"], data["treated"], data["x"], data["treated"] * data["x"])


def row(first: Any, estimate: float, *errors: float) -> list[Any]:
    """Model 1's entry, then the estimate that Models 2 to 4 share, with each one's SE."""
    return [first, *((estimate, se) for se in errors)]


_: None = None
TABLE_5: dict[str, list[Any]] = {
    "Intercept": row((23.51, 1.52), 29.81, 1.79, 1.79, 1.77),
    "adjusted": row((12.22, 0.83), 0.91, 1.96, 1.71, 1.68),
    "interacted": row((12.51, 0.89), -0.10, 2.10, 1.83, 1.68),
    "n = 300": row((26.94, 1.13), 25.94, 1.39, 1.52, 1.37),
    "n = 500": row((40.91, 1.13), 41.69, 1.39, 1.39, 1.37),
    "prop_treated = 0.7": row((-4.52, 1.13), -5.52, 1.39, 1.17, 1.37),
    "prop_treated = 0.9": row((-25.67, 1.13), -27.57, 1.39, 1.44, 1.37),
    "b1 = 0.4": row((34.67, 0.92), 36.26, 1.13, 1.13, 1.12),
    "b2 = 0.5": row((2.74, 1.13), -0.26, 1.39, 1.40, 1.37),
    "b2 = 0.7": row((6.17, 1.13), -1.33, 1.39, 1.36, 1.37),
    "b3 = 0.25": row((-1.99, 1.13), -4.46, 1.39, 1.29, 1.37),
    "b3 = 0.5": row((-6.11, 1.13), -11.30, 1.39, 1.38, 1.37),
    "adjusted × n = 300": row(_, 1.30, 1.52, 1.52, 1.30),
    "interacted × n = 300": row(_, 2.52, 1.63, 1.62, 1.30),
    "adjusted × n = 500": row(_, -2.02, 1.52, 1.55, 1.30),
    "interacted × n = 500": row(_, -0.89, 1.63, 1.67, 1.30),
    "adjusted × prop_treated = 0.7": row(_, 1.94, 1.52, 1.55, 1.30),
    "interacted × prop_treated = 0.7": row(_, 1.85, 1.63, 1.66, 1.30),
    "adjusted × prop_treated = 0.9": row(_, 4.33, 1.52, 1.44, 1.30),
    "interacted × prop_treated = 0.9": row(_, 2.83, 1.63, 1.56, 1.30),
    "adjusted × b1 = 0.4": row(_, -2.89, 1.24, 1.22, 1.07),
    "interacted × b1 = 0.4": row(_, -3.14, 1.33, 1.32, 1.07),
    "adjusted × b2 = 0.5": row(_, 5.24, 1.52, 1.09, 1.30),
    "interacted × b2 = 0.5": row(_, 6.17, 1.63, 1.15, 1.30),
    "adjusted × b2 = 0.7": row(_, 13.93, 1.52, 1.59, 1.30),
    "interacted × b2 = 0.7": row(_, 14.52, 1.63, 1.74, 1.30),
    "adjusted × b3 = 0.25": row(_, 4.48, 1.52, 1.35, 1.30),
    "interacted × b3 = 0.25": row(_, 4.89, 1.63, 1.42, 1.30),
    "adjusted × b3 = 0.5": row(_, 9.07, 1.52, 1.51, 1.30),
    "interacted × b3 = 0.5": row(_, 10.63, 1.63, 1.63, 1.30),
    "Variance: dataset": [970.46, 970.48, _, _],
    "Variance: condition": [51.35, 36.48, _, 27.89],
    "Variance: slope of adjusted": [101.01, 50.58, _, _],
    "Variance: slope of interacted": [116.34, 59.84, _, _],
    "Variance: residual": [591.57, 591.43, _, 22.99],
    "Reliability of adjusted": [0.92, _, _, _],
    "R²": [_, _, 0.94, _],
}
LEVEL = (
    "Tests here reject at the two-sided 10% level. The paper states no level, and its Table 5 reproduces "
    "only at this one (or one-sided 5%). simkit's default is 5%, and the intervals stay at 95%."
)

study = sk.Study(
    name="Covariate adjustment and power in randomized trials",
    aims=(
        "How much power do two forms of covariate adjustment add, at what cost in false positives, and in "
        "which conditions?"
    ),
    conditions=sk.factorial(
        n=[100, 300, 500],
        prop_treated=[0.5, 0.7, 0.9],
        b1=[0, 0.2, 0.4],
        b2=[0.3, 0.5, 0.7],
        b3=[0, 0.25, 0.5],
    ),
    generate=generate,
    truth="b1",
    methods={"unadjusted": unadjusted, "adjusted": adjusted, "interacted": interacted},
    reps=100,
    seed=2025,
    plan=sk.Plan(
        mechanism=(
            "Each of n people has a standard normal covariate x, and is treated (T = 1) with probability "
            "prop_treated. The outcome is b1·T + b2·x + b3·T·x + √(1 − b2²)·e, with standard normal e. A "
            "small trial with 90% treated now and then has too few controls; that is recorded as a failure."
        ),
        estimands="The average treatment effect, b1.",
        methods="Least squares of the outcome on T; on T and x; and on T, x and T·x. Classical SEs.",
        repetitions=(
            "100, as in the paper. One condition's power is then known only to about 5 percentage points, "
            "so the conclusions rest on metamodels that pool the conditions."
        ),
        measures=["rejection", "coverage", "bias", "rmse", "empirical_se"],
        outcomes=["power", "false_positive", "rmse", "bias", "coverage", "empirical_se"],
        alpha=0.10,
        remarks={
            "rejection": LEVEL,
            "power": LEVEL,
            "rmse": (
                "The paper puts a square-root link on the squared error. With a dataset intercept inside "
                "the link, that would describe the mean absolute error. Here the link applies to the mean "
                "over datasets."
            ),
        },
    ),
    published={"citation": "Gilbert and Miratrix, Table 5", "alpha": 0.10, "aggregation": {"power": TABLE_5}},
)
