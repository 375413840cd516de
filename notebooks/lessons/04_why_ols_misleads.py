# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 4: Why OLS metamodels mislead, and what each level adds
#
# By the end you will be able to:
#
# - describe how simulation results are nested;
# - fit metamodels with one, two and three levels;
# - predict which way each level moves a standard error.
#
# ## Regression on results
#
# In a randomized trial, adjusting for a baseline covariate should shrink the standard error. By how much?
# We simulate 36 conditions, where `r` is the covariate's correlation with the outcome.

# %%
import numpy as np

import simkit as sk


def generate(rng, n, effect, r):
    treated = np.arange(n) % 2 == 0
    x = rng.normal(size=n)
    y = effect * treated + r * x + np.sqrt(1 - r**2) * rng.normal(size=n)
    return {"treated": treated, "x": x, "y": y}


def unadjusted(data):
    return sk.ols(data["y"], data["treated"])


def adjusted(data):
    return sk.ols(data["y"], data["treated"], data["x"])


study = sk.Study(
    conditions=sk.factorial(n=[50, 100, 200], effect=[0.2, 0.3, 0.4], r=[0.1, 0.3, 0.5, 0.7]),
    generate=generate,
    truth="effect",
    methods={"unadjusted": unadjusted, "adjusted": adjusted},
    reps=100,
)
results = sk.run(study)

# %% [markdown]
# A *metamodel* is a regression whose data are these results. Our outcome is 100 times the log of each SE,
# so an effect of −10 means an SE about 10% smaller.

# %%
ols = sk.metamodel(results, "log_se", "ols")
ols.effects

# %% [markdown]
# ## The rows are not independent
#
# OLS takes the 7,200 results as 7,200 independent observations. But they come in pairs, from one dataset.

# %%
sk.plot.method_against_method(results, "se")

# %% [markdown]
# A dataset that gives one method a large SE gives the other a large one too. That shared luck cancels in
# their difference, yet OLS counts it as noise. A random intercept for each dataset removes it, as a paired
# t test does.
#
# Datasets in turn belong to conditions, which gives a third level. And the method's effect may differ from
# one condition to the next, which is a *random slope*.

# %%
models = {name: sk.metamodel(results, "log_se", name) for name in ["ols", "two_level", "three_level"]}
models["slopes"] = sk.metamodel(results, "log_se", "slopes", terms=[])
sk.show(sk.tables.models(models), sk.plot.effects(models))

# %% [markdown]
# The estimate is the same in all four. The SE falls, and then rises. OLS is too cautious about these
# conditions, and too confident about others.
#
# ## Playground
#
# These results are made up, so you control the variances. Before you move a slider, predict which intervals
# will change.

# %%
sk.widgets.playground()

# %% [markdown]
# ## Exercises
#
# Run the folded cell above each exercise first: it holds the check. Then replace the three dots with your
# answer.

# %% [markdown]
# ### Exercise 1
#
# OLS could match the two-level model's SE by brute force. By what factor would the repetitions have to
# grow?

# %% jupyter={"source_hidden": true}
exercise_1 = sk.Exercise(
    (models["ols"].effects["se"].item() / models["two_level"].effects["se"].item()) ** 2,
    hint="An SE falls with the square root of the repetitions.",
    why="The two-level model gets that precision from the results that you already have.",
    mistakes={
        models["ols"].effects["se"].item() / models["two_level"].effects["se"].item(): "Now square it."
    },
    tolerance=0.08,
)

# %%
answer = ...
exercise_1.check(answer)

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution
ratio = models["ols"].effects["se"].item() / models["two_level"].effects["se"].item()
answer = ratio**2
exercise_1.check(answer)

# %% [markdown]
# ### Exercise 2
#
# In the playground, raise only the dataset variance. Which model's interval grows? Answer `"ols"`,
# `"two_level"`, `"three_level"` or `"slopes"`.

# %% jupyter={"source_hidden": true}
exercise_2 = sk.Exercise(
    "ols",
    hint="Which model has no term for what two results from one dataset share?",
    why="The other three compare methods within a dataset, where its luck cancels.",
)

# %%
answer = ...
exercise_2.check(answer)

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution
answer = "ols"
exercise_2.check(answer)

# %% [markdown]
# ### Exercise 3
#
# One factor is behind nearly all of the slope variance. Refit the slopes model with `interactions=["n"]`,
# and then with each other factor. Which is it?

# %% jupyter={"source_hidden": true}
exercise_3 = sk.Exercise(
    "r",
    hint="Look for the smallest slope_variance in fit.effects.",
    why="Adjustment multiplies the SE by about √(1 − r²), whatever the sample size or the effect.",
)

# %%
answer = ...
exercise_3.check(answer)

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution
left = {
    name: sk.metamodel(results, "log_se", interactions=[name]).effects["slope_variance"].item()
    for name in results.factors
}
answer = min(left, key=left.get)
exercise_3.check(answer)
