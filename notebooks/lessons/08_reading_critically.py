# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lesson 8: Reading a published simulation critically
#
# By the end you will be able to:
#
# - test a paper's description against its own numbers;
# - tell a real mismatch from Monte Carlo error;
# - list what a report must state for others to repeat it.
#
# ## Three tables that do not follow from their text
#
# Good papers leave things out. For each of three, we do what the text says, and compare. None of the
# mismatches overturns its paper's conclusion, but each would stop a reader from reproducing it.
#
# ## Worked example: the size of a trial
#
# Morris, White and Crowther (2019) describe trials of 500 patients, and mention no censoring. Their Table 8
# gives an empirical SE of 0.209 for the log hazard ratio, with a Monte Carlo SE of 0.004.
#
# We need no simulation to doubt that. With $d$ events shared equally between two arms, the SE is about
# $2/\sqrt{d}$.

# %%
from dataclasses import replace

import numpy as np

import simkit as sk

print(f"500 events would give {2 / np.sqrt(500):.3f}; an SE of 0.209 means about {4 / 0.209**2:.0f} events")

# %% [markdown]
# The authors published their code, which has 300 patients, censored at time 5. The bundled study follows
# the code.

# %%
survival = sk.load_study("survival")
exponential = replace(survival, methods={"Exponential": survival.methods["Exponential"]}, plan=sk.Plan())
sk.tables.performance(sk.run(exponential), ["bias", "empirical_se"])

# %% [markdown]
# ## An unstated mechanism
#
# Gilbert (2024) reports that pairing results by dataset cuts an SE from 0.18 (M2) to 0.02 (M4). The paper
# says that the covariate has correlation $r$ with the outcome. That could mean in the population, or
# exactly in every sample. We run both.

# %%
ladders = {}
for name in ["precision_population", "precision"]:
    ladders[name] = sk.ladder(sk.run(sk.load_study(name)), "log_se")
sk.tables.effects(
    {f"{name} {model}": ladder[model] for name, ladder in ladders.items() for model in ["M2", "M4"]}
)

# %% [markdown]
# Only the exact version gives so large a fall. It has a side effect, which the paper had no reason to look
# at.

# %%
exact = sk.run(sk.load_study("precision"))
sk.plot.against_factor(exact, "coverage", "r")

# %% [markdown]
# Both methods return the same estimate there, while the adjusted SE shrinks. A reader of this plot alone
# would blame adjustment for a trick of the mechanism.
#
# ## An unstated level
#
# Gilbert and Miratrix report power, but not the level of their tests. In their Model 2 the intercept is
# 29.81. We run their conditions with an effect.

# %%
adjustment = sk.load_study("adjustment")
power = sk.run(replace(adjustment, conditions=adjustment.conditions.query("b1 > 0")), reps=50)
usual = sk.metamodel(power, "power", "aggregated_ols", interactions=True, alpha=0.05)
print(f"At the 5% level, the intercept is {usual.params['Intercept']:.1f}")

# %% [markdown]
# ## Exercises
#
# Run the folded cell above each exercise first: it holds the check. Then replace the three dots with your
# answer.

# %% [markdown]
# ### Exercise 1
#
# Which two-sided level brings the intercept closest to the published 29.81: 0.01, 0.05, 0.10 or 0.20?

# %% jupyter={"source_hidden": true}
exercise_1 = sk.Exercise(
    0.10,
    hint="Refit with each alpha.",
    why="That is also a one-sided test at 0.05. The table cannot tell us which the authors meant.",
    mistakes={0.05: "That is the usual level, but see how far its intercept is from the published one."},
)

# %%
answer = ...
exercise_1.check(answer)


# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution
def gap(alpha):
    fit = sk.metamodel(power, "power", "aggregated_ols", interactions=True, alpha=alpha)
    return abs(fit.params["Intercept"] - 29.81)


answer = min([0.01, 0.05, 0.10, 0.20], key=gap)
exercise_1.check(answer)

# %% [markdown]
# ### Exercise 2
#
# With an ordinary random covariate, how many times smaller is M4's SE than M2's?

# %% jupyter={"source_hidden": true}
exercise_2 = sk.Exercise(
    ladders["precision_population"]["M2"].effects["se"].item()
    / ladders["precision_population"]["M4"].effects["se"].item(),
    hint="Both are in the table of effects, in the rows for precision_population.",
    why="The paper's point stands, but its size depends on the mechanism.",
    tolerance=0.08,
)

# %%
answer = ...
exercise_2.check(answer)

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution
errors = ladders["precision_population"].effects["se"]
answer = errors["M2"].item() / errors["M4"].item()
exercise_2.check(answer)

# %% [markdown]
# ### Exercise 3
#
# You rerun a study, and get a coverage of 94.3% where the paper has 95.4%. Each has a Monte Carlo SE of
# 0.55. How many SEs *of the difference* apart are they?

# %% jupyter={"source_hidden": true}
exercise_3 = sk.Exercise(
    1.41,
    hint="The variances of two independent runs add.",
    why="That is well within chance. Not every gap is a mismatch.",
    mistakes={2: "The published value has Monte Carlo error too."},
)

# %%
answer = ...
exercise_3.check(answer)

# %% jupyter={"source_hidden": true} tags=["solution"]
# Solution
answer = (95.4 - 94.3) / np.hypot(0.55, 0.55)
exercise_3.check(answer)

# %% [markdown]
# ## To take away
#
# Choose a published simulation in your own field, and go through this list. How many items does it state?

# %%
sk.show(sk.tables.protocol(exact), sk.tables.checklist(exact))
