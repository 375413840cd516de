"""A comparison of methods. Change anything here, then run `simkit report` on this folder."""

import numpy as np

import simkit as sk


def generate(rng, n, effect, tails):
    """One dataset. Ask for factors by name, and draw every random number from rng."""
    treated = np.arange(n) % 2 == 0
    noise = rng.normal(size=n) if tails == "normal" else rng.standard_t(3, size=n)
    return {"treated": treated, "y": effect * treated + noise}


def means(data):
    """A method takes a dataset and returns an sk.Estimate. sk.ols gives one for the first predictor."""
    return sk.ols(data["y"], data["treated"])


def trimmed_means(data):
    """Yuen's comparison of means, with 20% trimmed from each tail."""
    centres, variances, df = [], [], 0
    for group in (data["y"][~data["treated"]], data["y"][data["treated"]]):
        cut = len(group) // 5
        kept = np.sort(group)[cut : len(group) - cut]
        winsorized = np.clip(group, kept[0], kept[-1])
        centres.append(kept.mean())
        variances.append(winsorized.var() * len(group) / (len(kept) * (len(kept) - 1)))
        df += len(kept) - 1
    return sk.Estimate(centres[1] - centres[0], se=np.sqrt(sum(variances)), df=df)


study = sk.Study(
    name="Means or trimmed means?",
    aims="What does trimming gain when the tails are heavy, and what does it cost when they are not?",
    conditions=sk.factorial(n=[40, 80, 160], effect=[0, 0.3, 0.6], tails=["normal", "heavy"]),
    generate=generate,
    truth="effect",  # a number, a factor, or a function of factors
    methods={"means": means, "trimmed": trimmed_means},  # the first is the reference
    reps=500,
    seed=1,
    plan=sk.Plan(
        mechanism="Two equal groups that differ by a shift. The noise is normal, or t on 3 df.",
        estimands="The shift between the groups.",
        methods="The difference in means, and in 20% trimmed means.",
        repetitions="500 give a coverage of 95% a Monte Carlo SE of one percentage point.",
        measures=["bias", "empirical_se", "coverage", "rejection"],
        outcomes=["rmse", "power", "coverage"],
    ),
)
