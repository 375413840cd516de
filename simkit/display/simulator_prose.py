"""What a simulator's outputs and their metamodels mean, in words computed from them."""

from __future__ import annotations

import math

import pandas as pd

from simkit import text
from simkit.display.prose import Prose, say
from simkit.estimates import summaries
from simkit.estimates.results import Results
from simkit.fitting.mixtures import MixtureFit
from simkit.metamodels.output_models import OutputModels
from simkit.metamodels.outputs import Dependence


def outputs(results: Results) -> Prose:
    """For each output of a simulator, the factors whose levels move its mean the most."""
    means, found = summaries.marginal(summaries.summary(results, "mean")), []
    for output, rows in means[means["factor"] != ""].groupby("estimand"):
        ends = [own.loc[[own["value"].idxmin(), own["value"].idxmax()]] for _, own in rows.groupby("factor")]
        ends.sort(key=lambda pair: -pair["value"].diff().iloc[1])
        parts = []
        for pair in ends[:2]:
            low, high = (f"{text.number(row.value)} at {row.level}" for row in pair.itertuples())
            parts.append(f"{pair['factor'].iloc[0]} (from {low} to {high})")
        found.append(f"The mean of {output} moves most with {', then with '.join(parts)}.")
    return say(found, "finding")


def output_types(table: pd.DataFrame) -> Prose:
    """Why each output gets the models that it does."""
    models = {"continuous": "linear models", "binary": "probit and logit models", "count": "count models"}
    return say(
        f"{name} gets {models[row['type']]}, because {row['reason']}." for name, row in table.iterrows()
    )


def dependence(found: Dependence) -> Prose:
    """How much common random numbers save."""
    if found.comparisons.empty:
        return say(f"{found.output} never varies between repetitions.")
    row, spread = found.comparisons.iloc[-1], found.variances[found.variances > 0]
    effect = (
        f"{'cuts' if row['reduction'] > 0 else 'raises'} the variance of a comparison by "
        f"{abs(row['reduction']):.0%}"
    )
    return say(
        f"For {found.output}, the mean correlation between design points is "
        f"{text.number(row['correlation'], 2)}, which {effect}. Their variances differ up to "
        f"{text.number(spread.max() / spread.min())}-fold.",
        "finding",
    )


def output_models(models: OutputModels) -> Prose:
    """The verdicts of an output's tests, and which model fits best."""
    figures = {
        name: value for fit in reversed(list(models.values())) for name, value in fit.statistics.items()
    }
    parts = []

    def test(name: str, significant: str, otherwise: str) -> None:
        if (p := figures.get(name, math.nan)) == p:
            parts.append(
                f"{significant if p < 0.05 else otherwise} (p {'< 0.001' if p < 0.001 else f'= {p:.3f}'})"
            )

    test(
        "Breusch–Pagan p",
        "the Breusch–Pagan test finds unequal variances",
        "the Breusch–Pagan test finds no unequal variances",
    )
    test(
        "Rao's p",
        "Rao's test finds that the terms do not fit, so EGLS is not to be trusted",
        "Rao's test finds no lack of fit",
    )
    test(
        "LR p",
        "the likelihood-ratio test favours a varying scale",
        "the likelihood-ratio test finds no need for a varying scale",
    )
    direction = "underdispersed" if figures.get("Dispersion z", 0) < 0 else "overdispersed"
    test(
        "Dispersion p",
        f"the counts are {direction}, with {figures.get('Dispersion', 1):.2f} times the Poisson variance",
        "the dispersion is consistent with Poisson",
    )
    found = say(f"For {models.output}, {'; '.join(parts)}." if parts else "", "finding")
    if (
        len(
            scores := {
                name: fit.bic for name, fit in models.items() if math.isfinite(fit.bic) and fit.converged
            }
        )
        > 1
    ):
        best = min(scores, key=lambda name: round(scores[name], 3))
        size = f" with {len(fit.classes)} classes" if isinstance(fit := models[best], MixtureFit) else ""
        found += say(f"{best}{size} has the lowest BIC.")
    if figures.get("Balanced accuracy", 1) < 0.55:
        found += say(
            f"An accuracy of {figures['Accuracy']:.0%} flatters these models: their balanced accuracy is "
            f"{figures['Balanced accuracy']:.0%}, close to that of always predicting the commoner outcome."
        )
    exempt = (
        "Apart from the clustered, random-intercept and EGLS fits, these"
        if models.kind == "continuous"
        else "These"
    )
    return found + say(
        f"{exempt} SEs, tests and criteria take the rows as independent. Under common random numbers they "
        "are not, so read them as rough guides.",
        "note",
    )
