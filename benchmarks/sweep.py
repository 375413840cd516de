"""240 seeded random designs against lme4: unbalanced, weighted, singular, and outcomes of size 1e-8
to 1e8."""

import collections
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import in_r

import simkit as sk

RANDOM = [
    "(1 | g)",
    "(1 | g/d)",
    "(m | g)",
    "(m | g) + (1 | g:d)",
    "(x | g) + (1 | g:d)",
    "(m + x | g) + (1 | g:d)",
]
R = """library(lme4); designs <- read.csv(file.path(args[1], "designs.csv"))
lapply(seq_len(nrow(designs)), function(i) {
  d <- read.csv(file.path(args[1], paste0(i - 1, ".csv")))
  d[c("g", "d", "m")] <- lapply(d[c("g", "d", "m")], factor)
  one <- function(optimizer) tryCatch(as.numeric(logLik(lmer(as.formula(designs$formula[i]), d, weights = w,
    REML = designs$reml[i] == 1, control = lmerControl(optimizer = optimizer)))), error = function(e) -1e300)
  max(one("nloptwrap"), one("bobyqa"))
})"""


def design(seed):
    rng = np.random.default_rng(seed)
    groups, datasets, methods = rng.choice([4, 6, 12, 40]), rng.integers(3, 10), rng.integers(2, 5)
    g, d, m = np.indices((groups, datasets, methods)).reshape(3, -1)
    sd = rng.choice([0, 0.1, 1, 10], size=4)
    x, w = rng.normal(size=len(g)), rng.lognormal(size=len(g)) if rng.random() < 0.4 else np.ones(len(g))
    slopes = rng.normal(size=(groups, 1 if rng.random() < 0.3 else methods)) * np.arange(methods)
    y = (
        m
        + x
        + sd[0] * rng.normal(size=groups)[g]
        + sd[1] * slopes[g, m]
        + sd[2] * rng.normal(size=(groups, datasets))[g, d]
    )
    y += sd[3] * rng.normal(size=groups)[g] * x + rng.normal(size=len(g)) / np.sqrt(w)
    data = pd.DataFrame(
        {"y": y * rng.choice([1e-8, 1, 1e8]), "x": x, "w": w, "g": g, "d": d, "m": pd.Categorical(m)}
    )
    return (
        f"y ~ m + x + {RANDOM[seed % 6]}",
        int(rng.random() < 0.7),
        data[rng.random(len(g)) >= rng.choice([0, 0.1, 0.3])],
    )


def main(count=240):
    designs, tally = [design(seed) for seed in range(count)], collections.Counter()
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame([d[:2] for d in designs], columns=["formula", "reml"]).to_csv(
            Path(folder) / "designs.csv"
        )
        for seed, (_, _, data) in enumerate(designs):
            data.to_csv(Path(folder) / f"{seed}.csv", index=False)
        best = in_r(R, folder)
    for seed, ((formula, reml, data), theirs) in enumerate(zip(designs, best)):
        try:
            with warnings.catch_warnings(record=True) as warned:
                warnings.simplefilter("always")
                fit = sk.lmm(formula, data, weights="w", reml=bool(reml))
        except sk.SimkitError:
            tally["refused by both" if theirs == -1e300 else "refused by simkit alone"] += 1
            continue
        gap = fit.llf - theirs
        outcome = (
            "refused by lme4 alone"
            if theirs == -1e300
            else "better"
            if gap > 0.001
            else "the same"
            if gap >= -0.001
            else "WORSE"
        )
        tally.update([outcome + ", with a warning" * bool(warned), *["(on the boundary)"] * fit.singular])
        if gap < -0.001:
            print(f"seed {seed}: {gap:.4f}")
    print(f"Log-likelihoods against the better of two lme4 optimizers: {dict(tally)}")


if __name__ == "__main__":
    main()
