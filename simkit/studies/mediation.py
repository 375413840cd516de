"""Direct and indirect effects when the analysis leaves out a confounder or an interaction."""

import numpy as np
from scipy.special import expit

import simkit as sk

Data = dict[str, np.ndarray]
DIRECT = 0.2


def generate(rng: np.random.Generator, n: int, a: float, c: float, d: float) -> Data:
    x = rng.normal(size=n)
    exposed = 1.0 * (rng.random(n) < expit(c * x))
    m = a * exposed + c * x + rng.normal(size=n)
    y = DIRECT * exposed + a * m + c * x + d * exposed * m + rng.normal(size=n)
    return {"x": x, "exposed": exposed, "m": m, "y": y}


def regress(y: np.ndarray, *predictors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All the coefficients, the intercept first, and their covariance: the delta method needs both."""
    columns = np.array([np.ones(len(y)), *predictors])
    inverse = np.linalg.inv(columns @ columns.T)
    coefficients = inverse @ (columns @ y)
    residuals = y - coefficients @ columns
    return coefficients, inverse * (residuals @ residuals) / (len(y) - len(columns))


def product(data: Data, *confounders: np.ndarray) -> dict[str, sk.Estimate]:
    beta, beta_cov = regress(data["m"], data["exposed"], *confounders)
    theta, theta_cov = regress(data["y"], data["exposed"], data["m"], *confounders)
    variance = theta[2] ** 2 * beta_cov[1, 1] + beta[1] ** 2 * theta_cov[2, 2]
    return {
        "direct": sk.Estimate(theta[1], np.sqrt(theta_cov[1, 1])),
        "indirect": sk.Estimate(beta[1] * theta[2], np.sqrt(variance)),
    }


def crude(data: Data) -> dict[str, sk.Estimate]:
    return product(data)


def adjusted(data: Data) -> dict[str, sk.Estimate]:
    return product(data, data["x"])


def interaction(data: Data) -> dict[str, sk.Estimate]:
    x, exposed, m = data["x"], data["exposed"], data["m"]
    beta, beta_cov = regress(m, exposed, x)
    theta, theta_cov = regress(data["y"], exposed, m, exposed * m, x)
    unexposed = np.array([1, 0, x.mean()])  # its product with beta is the mean of M without exposure
    unexposed_variance = unexposed @ beta_cov @ unexposed + beta[2] ** 2 * x.var(ddof=1) / len(x)
    direct, path = np.array([0, 1, 0, unexposed @ beta, 0]), np.array([0, 0, 1, 1, 0])
    direct_variance = direct @ theta_cov @ direct + theta[3] ** 2 * unexposed_variance
    indirect_variance = (path @ theta) ** 2 * beta_cov[1, 1] + beta[1] ** 2 * (path @ theta_cov @ path)
    return {
        "direct": sk.Estimate(direct @ theta, np.sqrt(direct_variance)),
        "indirect": sk.Estimate(beta[1] * (path @ theta), np.sqrt(indirect_variance)),
    }


study = sk.Study(
    name="Mediation with misspecified models",
    aims=(
        "How wrong are estimates of direct and indirect effects when a confounder, or an interaction of "
        "exposure and mediator, is left out?"
    ),
    conditions=sk.factorial(n=[200, 500, 1000, 2000], a=[0, 0.14, 0.39, 0.59], c=[0, 0.3, 0.6], d=[0, 0.3]),
    generate=generate,
    truth={"direct": DIRECT, "indirect": lambda a, d: (a + d) * a},
    methods={"crude": crude, "adjusted": adjusted, "interaction": interaction},
    reps=1000,
    seed=7,
    plan=sk.Plan(
        mechanism=(
            "A standard normal confounder X gives the exposure A the probability expit(c·X). The mediator "
            "is M = a·A + c·X + noise, and the outcome is Y = 0.2·A + a·M + c·X + d·A·M + noise. Both "
            "noises are standard normal."
        ),
        estimands="The natural direct effect, 0.2, and the natural indirect effect, (a + d)·a.",
        methods=(
            "The product of coefficients without X (crude), with X (adjusted), and with X and the A·M term "
            "(interaction). All have delta-method SEs. Only the last is right in every condition."
        ),
        repetitions=(
            "1,000 give a coverage near 95% a Monte Carlo SE of 0.7 percentage points, and any coverage "
            "one of at most 1.6."
        ),
        measures=["bias", "coverage", "empirical_se", "rmse"],
        target_mcse={"coverage": 0.016},
        outcomes=["bias", "coverage"],
        remarks={
            "coverage": "When a is 0, both paths of the indirect effect can be zero. The delta method then "
            "overstates the SE, so its intervals over-cover even under the right model."
        },
    ),
)
