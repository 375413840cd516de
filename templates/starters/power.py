"""A power study. Change anything here, then run `simkit report` on this folder."""

import numpy as np

import simkit as sk


def generate(rng, n, effect, correlation):
    """One trial, with the outcome measured before and after. Draw every random number from rng."""
    treated = np.arange(n) % 2 == 0
    before = rng.normal(size=n)
    after = effect * treated + correlation * before + np.sqrt(1 - correlation**2) * rng.normal(size=n)
    return {"treated": treated, "before": before, "after": after}


def change_score(data):
    return sk.ols(data["after"] - data["before"], data["treated"])


def ancova(data):
    return sk.ols(data["after"], data["treated"], data["before"])


study = sk.Study(
    name="How large should a before-and-after trial be?",
    aims="Find the sample size that gives 80% power, for two common analyses.",
    # Keep an effect of 0: power means little unless the false positive rate is right.
    conditions=sk.factorial(n=[40, 80, 120, 160], effect=[0, 0.4], correlation=[0.3, 0.5, 0.7]),
    generate=generate,
    truth="effect",
    methods={"change score": change_score, "ANCOVA": ancova},
    reps=sk.reps_needed("power", mcse=0.02),
    seed=1,
    plan=sk.Plan(
        mechanism="Two equal arms. The outcome is standard normal, before and after treatment.",
        estimands="The effect of treatment, in standard deviations.",
        methods="A t test of the change, and a regression on treatment and the earlier outcome.",
        repetitions="Enough to know any power to within a Monte Carlo SE of two percentage points.",
        measures=["rejection"],
        target_mcse={"rejection": 0.02},
        outcomes=["power", "false_positive"],
        alpha=0.05,
    ),
)
