# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 6: Will it generalize?
#
# By the end you will be able to:
#
# - tell a confidence interval from a prediction interval;
# - read empirical Bayes effects and a conjoint plot;
# - predict a method's effect in a condition that was not run.
#
# ## The mean effect is not your effect
#
# We return to covariate adjustment, and now ask about power.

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

# %%
fit = sk.metamodel(results, "power")
sk.tables.effects([fit])

# %% [markdown]
# The confidence interval is about the mean gain over conditions. A researcher runs one trial, in one
# condition. The *prediction interval* is for them. With slope variance $\psi^2$ it is
#
# $$\hat\beta_1 \pm 1.96\sqrt{\psi^2 + \text{SE}^2}.$$
#
# ## Each condition's own effect
#
# A raw difference from 100 repetitions is noisy, so the raw differences spread more widely than the true
# ones. *Empirical Bayes* estimates shrink them towards the model.

# %%
sk.show(sk.plot.empirical_bayes(fit), sk.explain.generalizability(fit))

# %% [markdown]
# ## Where does the gain come from?
#
# Let the effect depend on each factor. In the conjoint plot, a point is the mean effect at one level, and
# its line spans the middle 95% of the conditions there.

# %%
crossed = sk.metamodel(results, "power", interactions=True)
sk.plot.conjoint(crossed)

# %% [markdown]
# ## A condition that was not run
#
# As a category, `r` can take only the levels that we ran. To predict between them, make it a number. Theory
# says that the gain grows with $r^2$.

# %%
smooth = sk.metamodel(results, "power", terms="n + effect + I(r^2)", interactions=True)
smooth.predict(n=100, effect=0.3, r=0.6)

# %% [markdown]
# All of this holds only for conditions *like those simulated*. No interval can warn of a factor that the
# study never varied.
#
# Build a metamodel of your own here.

# %%
sk.widgets.builder(results)

# %% [markdown]
# ## Exercises
#
# Run the folded cell above each exercise first: it holds the check. Then replace the three dots with your
# answer.

# %% [markdown]
# ### Exercise 1
#
# From `fit.effects`, work out the upper prediction limit by hand.

# %% jupyter={"source_hidden": true}
exercise_1 = sk.Exercise(
    fit.effects["pi_upper"].item(),
    hint="Add slope_variance to the squared se before taking the root.",
    why="The slope variance dominates, so more conditions would barely narrow it.",
    mistakes={fit.effects["upper"].item(): "That is the confidence limit. It leaves out the slope variance."},
)

# %%
answer = ...
exercise_1.check(answer)

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution
row = fit.effects.loc["adjusted"]
answer = row["estimate"] + 1.96 * np.sqrt(row["slope_variance"] + row["se"] ** 2)
exercise_1.check(answer)

# %% [markdown]
# ### Exercise 2
#
# What share of the slope variance do the interactions explain? Give a number between 0 and 1.

# %% jupyter={"source_hidden": true}
exercise_2 = sk.Exercise(
    1 - crossed.effects["slope_variance"].item() / fit.effects["slope_variance"].item(),
    hint="Compare slope_variance in fit.effects and crossed.effects.",
    why="Variation that the factors explain becomes advice on when to use the method.",
)

# %%
answer = ...
exercise_2.check(answer)

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution
answer = 1 - crossed.effects["slope_variance"].item() / fit.effects["slope_variance"].item()
exercise_2.check(answer)

# %% [markdown]
# ### Exercise 3
#
# Predict the gain in power at `r = 0.4`, averaged over the other factors.

# %% jupyter={"source_hidden": true}
exercise_3 = sk.Exercise(
    smooth.predict(r=0.4)["estimate"].item(),
    hint="Use smooth.predict, and give it only r.",
    why="You can check it: run the study with r = 0.4.",
)

# %%
answer = ...
exercise_3.check(answer)

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution
answer = smooth.predict(r=0.4)["estimate"].item()
exercise_3.check(answer)
