"""The runner on the adjustment study, against a bare Python loop and an R loop."""

import json
import sys
import tempfile

import numpy as np
from common import alone, in_r, peak_megabytes, timed, verdict

import simkit as sk

R = """grid <- expand.grid(n = c(100, 300, 500), p = c(.5, .7, .9), b1 = c(0, .2, .4),
  b2 = c(.3, .5, .7), b3 = c(0, .25, .5))
out <- vector("list", 24300)
system.time(for (i in 1:243) for (rep in 1:100) out[[100 * (i - 1) + rep]] <- with(grid[i, ], {
  x <- rnorm(n); t <- rbinom(n, 1, p); y <- b1 * t + b2 * x + b3 * t * x + sqrt(1 - b2^2) * rnorm(n)
  lapply(list(y ~ t, y ~ t + x, y ~ t * x), function(f) coef(summary(lm(f)))[2, 1:2])
}))[[3]]"""


def bare(study):
    rng, rows = np.random.default_rng(1), []
    for condition in study.conditions.to_dict("records"):
        for _ in range(study.reps):
            data = study.generate(rng, **condition)
            for method in study.methods.values():
                try:
                    rows.append(method(data))
                except ValueError:
                    rows.append(None)
    return rows


def run(study, reps, workers):
    with tempfile.TemporaryDirectory() as folder:
        return sk.run(study, workers, folder, reps=reps, progress=False)


def main(study):
    pairs = [(timed(lambda: bare(study), 1)[0], timed(lambda: run(study, 100, 1), 1)[0]) for _ in range(5)]
    loop, ours = np.median(pairs, axis=0)
    theirs = in_r(R)
    print(f"bare loop {loop:.2f} s, simkit {ours:.2f} s, R {theirs:.1f} s")
    verdict("one worker over the bare loop", ours / loop, at_most=2)
    verdict("times faster than R", theirs / ours, at_least=10)
    # A shared machine's speed drifts, so ten short runs surround the long one.
    runs = [alone(__file__, reps, 1) for reps in [100] * 5 + [1000] + [100] * 5]
    large, small = runs.pop(5), runs[0]
    short = np.mean([found["seconds"] for found in runs])
    print(f"short runs {[round(found['seconds'], 1) for found in runs]}, long run {large}")
    verdict("time at ten times the repetitions", large["seconds"] / short, at_most=11)
    verdict(
        "growth in peak memory over the estimates table",
        (large["megabytes"] - small["megabytes"]) / large["table"],
        at_most=2,
    )
    reps = round(60_000 / large["seconds"])
    one, two = (alone(__file__, reps, workers)["seconds"] for workers in (1, 2))
    verdict(f"two workers' speed-up on a run of {one:.0f} s", one / two, at_least=1.7)


if __name__ == "__main__":
    adjustment = sk.load_study("adjustment")
    if sys.argv[1:]:
        run(adjustment, 1, 1)
        seconds, results = timed(lambda: run(adjustment, *map(int, sys.argv[1:])), 1)
        print(
            json.dumps(
                {
                    "seconds": seconds,
                    "megabytes": peak_megabytes(),
                    "table": results.estimates.memory_usage(deep=True).sum() / 2**20,
                }
            )
        )
    else:
        main(adjustment)
