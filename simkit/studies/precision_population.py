"""The precision study with an ordinary random covariate."""

from dataclasses import replace

import numpy as np

from simkit.studies import precision


def generate(rng: np.random.Generator, n: int, ate: float, r: float) -> precision.Data:
    treated, x = rng.random(n) < 0.5, rng.normal(size=n)
    return {"treated": treated, "x": x, "y": ate * treated + r * x + np.sqrt(1 - r**2) * rng.normal(size=n)}


study = replace(
    precision.study,
    name="The precision gained by adjusting for a random covariate",
    generate=generate,
    plan=replace(
        precision.study.plan,
        mechanism=(
            "Each of n people is treated with probability 0.5, and has a standard normal covariate x. The "
            "outcome is ate × treatment + r × x + √(1 − r²) × standard normal noise, so r is a population "
            "correlation."
        ),
        remarks={
            "log_se": (
                "This mechanism is the natural reading of Gilbert (2024), but it does not give the paper's "
                "Table 3. The study precision, which fixes the sample correlation in every dataset, does."
            )
        },
    ),
)
