"""The search over 1 to 10 classes, against flexmix on the same rows with as many restarts."""

import pandas as pd
from common import DATA, in_r, timed, verdict

import simkit as sk

RESTARTS = 5
R = """library(flexmix); d <- read.csv(args[1]); set.seed(1)
d$point <- interaction(d[c("policy", "triage", "walk_ins", "load")])
seconds <- system.time(m <- stepFlexmix(mean_wait ~ policy + triage + factor(walk_ins) + load | point,
  data = d, k = 1:10, nrep = as.integer(args[2]), verbose = FALSE))[[3]]
list(seconds = seconds, bic = min(BIC(m)))"""

if __name__ == "__main__":
    data, inputs = pd.read_csv(DATA / "crn-queue.csv.gz"), ["policy", "triage", "walk_ins", "load"]
    formula = "mean_wait ~ policy + triage + factor(walk_ins) + load"
    seconds, fit = timed(lambda: sk.fitting.mixture(formula, data, inputs, restarts=RESTARTS))
    theirs = in_r(R, DATA / "crn-queue.csv.gz", RESTARTS)
    print(f"simkit: {seconds:.3f} s, best BIC {fit.bic:.1f}; flexmix: {theirs}")
    verdict("times faster than flexmix", theirs["seconds"] / seconds, at_least=5)
