# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 1: A first study
#
# By the end you will be able to:
#
# - state a simulation study in five parts, ADEMP;
# - write it as a few functions, and run it;
# - read bias, precision and coverage from its results.
#
# ## The question
#
# To estimate the centre of a symmetric distribution, should we use the mean or the median? Theory answers
# this for large samples. A simulation answers it for the sample that we have.
#
# Morris, White and Crowther (2019) plan a study in five parts.
#
# | Part | In this study |
# |---|---|
# | **A**ims | Which estimator is more precise, and are its intervals honest? |
# | **D**ata-generating mechanism | Samples of size `n` around 10, with normal or heavy tails. |
# | **E**stimand | The centre, which is 10. |
# | **M**ethods | The mean and the median, each with a standard error. |
# | **P**erformance measures | Bias, empirical SE and coverage. |
#
# ## The mechanism
#
# The mechanism is a function that makes one dataset. It asks for its *factors* by name, and takes every
# random number from `rng`.

# %%
import numpy as np

import simkit as sk


def generate(rng, n, tails):
    noise = rng.normal(size=n) if tails == "normal" else rng.standard_t(3, size=n)
    return 10 + noise


# %% [markdown]
# ## The methods
#
# A method takes a dataset and returns an estimate. The median's SE below is the textbook one for normal
# data. We shall see whether that matters.


# %%
def mean(data):
    return sk.Estimate(data.mean(), se=data.std(ddof=1) / np.sqrt(len(data)), df=len(data) - 1)


def median(data):
    return sk.Estimate(np.median(data), se=1.2533 * mean(data).se, df=len(data) - 1)


# %% [markdown]
# ## The study
#
# Each combination of the factors' levels is a *condition*. Each *repetition* of a condition draws one
# dataset and gives it to both methods.

# %%
study = sk.Study(
    name="Mean or median?",
    aims="Which estimates the centre more precisely, and are its intervals honest?",
    conditions=sk.factorial(n=[20, 80], tails=["normal", "heavy"]),
    generate=generate,
    truth=10,
    methods={"mean": mean, "median": median},
    reps=1000,
    seed=1,
)
results = sk.run(study)
results

# %% [markdown]
# ## Look before you summarize
#
# Each point is one repetition. A cloud that is off the dashed line is biased, and a wide one is imprecise.

# %%
sk.plot.swarm(results)

# %% [markdown]
# ## Performance
#
# *Bias* is the mean error. The *empirical SE* is the SD of the estimates. The *model SE* is what the method
# claims that SD to be. *Coverage* is how often its 95% interval holds the truth.

# %%
sk.tables.performance(results, ["bias", "empirical_se", "model_se", "coverage"])

# %% [markdown]
# The numbers in brackets are Monte Carlo SEs, the subject of the next lesson. For the exercises,
# `sk.performance` gives the same values as a DataFrame, and `results.select` picks out some conditions.
#
# ## Exercises
#
# Run the folded cell above each exercise first: it holds the check. Then replace the three dots with your
# answer.

# %% [markdown]
# ### Exercise 1
#
# With heavy tails and `n = 80`, which method is more precise? Answer `"mean"` or `"median"`.

# %% jupyter={"source_hidden": true}
exercise_1 = sk.Exercise(
    sk.performance(results.select(n=80, tails="heavy"), measures="empirical_se")
    .set_index("method")["value"]
    .idxmin(),
    hint="Compare the empirical SEs, not the model SEs.",
    why="A few extreme values move the mean a long way, and the median hardly at all.",
)

# %%
answer = ...
exercise_1.check(answer)

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution
table = sk.performance(results.select(n=80, tails="heavy"), measures="empirical_se")
answer = table.loc[table["value"].idxmin(), "method"]
exercise_1.check(answer)

# %% [markdown]
# ### Exercise 2
#
# In that condition, divide the median's model SE by its empirical SE. What does the ratio say about its
# intervals?

# %% jupyter={"source_hidden": true}
exercise_2 = sk.Exercise(
    1
    + sk.performance(results.select(n=80, tails="heavy", method="median"), measures="model_se_error")[
        "value"
    ][0]
    / 100,
    hint="Both numbers are in the table above.",
    why="The formula assumes normal data, so here the intervals are too wide. Over-coverage is a fault too.",
)

# %%
answer = ...
exercise_2.check(answer)

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution
values = sk.performance(results.select(n=80, tails="heavy", method="median")).set_index("measure")["value"]
answer = values["model_se"] / values["empirical_se"]
exercise_2.check(answer)

# %% [markdown]
# ### Exercise 3
#
# Add a third method, the midrange: halfway between the smallest and the largest value. A method may return
# a bare number. How many rows do the estimates have now? Predict it, then run the study and look at the
# midrange's swarm.

# %% jupyter={"source_hidden": true}
exercise_3 = sk.Exercise(
    12_000,
    hint="There is one row for each condition, repetition and method.",
    why="The first two methods' rows are exactly as before: adding a method changes no dataset.",
    mistakes={8000: "That is the count for two methods.", 4000: "That counts the datasets."},
)

# %%
answer = ...
exercise_3.check(answer)

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution
from dataclasses import replace

three = sk.run(
    replace(study, methods={**study.methods, "midrange": lambda data: (data.min() + data.max()) / 2})
)
sk.show(sk.plot.swarm(three))
answer = len(three.estimates)
exercise_3.check(answer)
