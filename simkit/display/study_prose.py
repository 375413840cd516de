"""What a study's design, checks and performance mean, in words computed from the run."""

from __future__ import annotations

import pandas as pd

from simkit import text
from simkit.design.study import Study
from simkit.display.prose import Prose, say
from simkit.estimates import summaries
from simkit.estimates.checks import Checks
from simkit.estimates.performance import SYNONYMS, count_column
from simkit.estimates.results import Results, checked, comparing, repetitions, span
from simkit.execution import protocol

TARGETS = ("bias", "coverage", "false_positive")


def design(subject: Study | Results) -> Prose:
    """Warnings about a design: no null condition, or too few repetitions for its measures."""
    return say(protocol.cautions(subject), "caution")


def source(results: Results) -> Prose:
    """What the results hold, and what was guessed or left out on the way."""
    frame = checked(results).estimates
    what = (
        f"the outputs {text.listing(results.estimands)}"
        if results.is_simulator
        else text.count(len(results.methods), "method")
    )
    what += f" and {len(results.estimands)} estimands" * (
        len(results.estimands) > 1 and not results.is_simulator
    )
    words = (
        f"The results have {len(frame):,} rows: {text.count(len(results.conditions), 'condition')} with "
        f"{span(repetitions(results))} repetitions each, and {what}."
    )
    error = results.info.get("truth_mcse", 0)
    truth = (
        (
            f"The truth was itself simulated, with a Monte Carlo SE of up to {text.number(error)}. The "
            "Monte Carlo SEs of bias leave that out."
        )
        if error
        else ""
    )
    own = set(results.info.get("cautions", ()))
    return (
        say(words)
        + say([note for note in results.notes if note in own], "caution")
        + say([truth, *(n for n in results.notes if n not in own)], "note")
    )


def code(subject: Study | Results) -> Prose:
    """The functions that a study runs."""
    if isinstance(subject, Study):
        return say(protocol.source_code(subject), "code")
    return say(checked(subject).info.get("code", ""), "code")


def remarks(results: Results, *names: str) -> Prose:
    """The plan's remarks on some measures or outcomes."""
    return say(dict.fromkeys(results.plan.remarks.get(name, "") for name in names), "remark")


def checks(found: Checks) -> Prose:
    """The checks' cautions, or that there are none."""
    return (
        say(found.cautions, "caution")
        if found.cautions
        else say("The checks found nothing that would distort a comparison.")
    )


def performance(results: Results) -> Prose:
    """Which methods miss their targets, and how they rank on the other measures."""
    table = summaries.summary(comparing(results))
    table, paragraphs = table.assign(**{" concern": summaries.concerning(table)}), Prose()
    for estimand, own in table.groupby("estimand"):
        prefix = f"For {estimand}: " if len(results.estimands) > 1 else ""
        ranked = [
            name
            for name in table.attrs["scales"]
            if name in ("power", "rmse", "empirical_se", "model_se", "rejection")
        ]
        headline = (
            {*ranked[:1], "power"}
            if results.plan.measures
            else {"rmse" if "rmse" in ranked else "empirical_se", "power"}
        )
        for measure in table.attrs["scales"]:
            rows = own[own["measure"] == measure].dropna(subset="value")
            remark = results.plan.remarks.get(measure) or results.plan.remarks.get(
                SYNONYMS.get(measure, ""), ""
            )
            remark *= estimand == results.estimands[-1]
            if len(rows) and measure in TARGETS:
                average = "" if measure == "bias" else f"{_ranking(rows, measure)} "
                paragraphs += say(
                    (
                        f"{prefix}{average}{_against_target(rows, measure)} "
                        f"{remark * (measure != 'false_positive')}"
                    ).strip(),
                    "finding",
                )
            elif len(rows) and measure in ranked:
                paragraphs += say(
                    f"{prefix}{_ranking(rows, measure)} {remark}".strip(),
                    "finding" if measure in headline else "text",
                )
    return paragraphs


def _value(row: pd.Series, rate: bool, error: float) -> str:
    return (
        f"{text.number(100 * row['value'], 1)}%"
        if rate
        else text.number(row["value"], text.decimals(error, 1))
    )


def _against_target(rows: pd.DataFrame, measure: str) -> str:
    target, rate, parts = rows.attrs["targets"][measure], measure != "bias", []
    title = text.lowered(summaries.title(measure))
    if rows["mcse"].isna().all():
        return f"With one repetition, the {title} cannot be told from Monte Carlo error."
    for method, own in rows.groupby("method"):
        sides = []
        for high, missed in own[own[" concern"]].groupby(own["value"] > target):
            worst = missed.loc[(missed["value"] - target).abs().idxmax()]
            side = ("too high" if high else "too low") if rate else ("upwards" if high else "downwards")
            count = f"{len(missed):,} of {text.count(len(own), 'condition')}"
            sides.append(f"{side} in {count} (at worst {_value(worst, rate, worst['mcse'])})")
        if sides:
            parts.append(
                f"{f'the {title} of {method} is' if rate else f'{method} is biased'} {' and '.join(sides)}"
            )
    several = ", allowing for the number of conditions" if rows["condition"].nunique() > 5 else ""
    if parts:
        return f"Beyond Monte Carlo error{several}, {'; '.join(parts)}."
    reps = rows[count_column(rows.attrs["factors"])].median()
    error = 100 * (target * (1 - target) / reps) ** 0.5 if rate else rows["mcse"].median()
    found = f"No {title} departs from its nominal level" if rate else "No bias is found"
    return (
        f"{found} beyond Monte Carlo error in any one condition{several} (typical Monte Carlo SE "
        f"{text.number(error, text.decimals(error))}{' points' * rate})."
    )


def _ranking(rows: pd.DataFrame, measure: str) -> str:
    shared = rows[rows.groupby("condition")["method"].transform("size") == rows["method"].nunique()]
    means = summaries.marginal(rows, [])
    rate, count = (
        rows.attrs["scales"][measure] == "proportion",
        (shared if len(shared) else rows)["condition"].nunique(),
    )
    error = means["mcse"].max() if means["mcse"].notna().any() else rows["mcse"].median()
    parts = [
        f"{_value(row, rate, max(error, abs(row['value']) / 1000))} for {row['method']}"
        for _, row in means.iterrows()
    ]
    return (
        f"{f'Averaged over {count:,} conditions, the' if count > 1 else 'The'} "
        f"{text.lowered(summaries.title(measure))} is {text.listing(parts)}."
    )


def methods(results: Results) -> Prose:
    """A methods section in ADEMP order."""
    return say(
        (
            f"{part}. {words or 'Missing: the study does not state this.'}"
            for part, words in protocol.statements(results).items()
        ),
        "part",
    )


def departures(results: Results) -> Prose:
    """How the run departed from its plan."""
    found = protocol.departures(results)
    return (
        say([f"Departures from the plan: {' '.join(found)}"], "caution")
        if found
        else say("The run and its analysis follow the plan as it stood before the first repetition.")
    )
