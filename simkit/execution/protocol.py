"""A study in ADEMP order: what it states, what is weak in its design, and how its run departed from
its plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict

import pandas as pd

from simkit import text
from simkit.design import conditions as design
from simkit.design.study import Study
from simkit.errors import NotApplicable, SimkitError
from simkit.estimates import inference, summaries
from simkit.estimates.performance import performance
from simkit.estimates.results import Results, checked, repetitions, span, varying
from simkit.execution import fingerprints, preparing

FEW_REPS = 400  # below this, a coverage of 95% has a Monte Carlo SE of over one percentage point


def conditions_of(subject: Study | Results) -> pd.DataFrame:
    return subject.conditions if isinstance(subject, Study) else checked(subject).conditions


def statements(subject: Study | Results) -> dict[str, str]:
    """Each part of ADEMP in words. A part that the user did not supply is empty."""
    plan, conditions = subject.plan, conditions_of(subject)
    facts = vars(subject) if isinstance(subject, Study) else subject.info
    simulator = not subject.methods if isinstance(subject, Study) else subject.is_simulator
    reps = f"{subject.reps:,}" if isinstance(subject, Study) else span(repetitions(subject))
    levels = {
        name: text.listing(
            values.drop_duplicates().sort_values() if values.dtype.kind in "if" else values.drop_duplicates()
        )
        for name, values in conditions.items()
    }
    full = len(conditions) == conditions.nunique().prod()
    layout = f"{text.count(len(conditions), 'condition')}" + (
        f", {'a full' if full else 'an incomplete'} factorial" if len(varying(conditions)) > 1 else ""
    )
    layout += "".join(
        f"{';' if i else ':'} {name} = {found}" for i, (name, found) in enumerate(levels.items())
    )
    streams = (
        " Every condition shares each repetition's random numbers."
        if facts.get("common_random_numbers")
        else ""
    )
    reference = plan.reference or next(iter(subject.methods), "")
    compared = f" The reference is {reference}." if len(subject.methods) > 1 else ""
    tests = (
        f" Tests are two-sided at the {text.level(100 * plan.alpha)}% level, and intervals are "
        f"{text.level(100 * facts.get('level', 0.95))}%."
    )
    named = (
        ""
        if simulator
        else f"{plan.methods} Methods: {text.listing(subject.methods)}.{compared}{tests}".strip()
    )
    analysis = f"Metamodels of {text.listing(plan.outcomes)}" if plan.outcomes else ""
    analysis += f", with the terms {plan.terms}" * bool(analysis and plan.terms)
    analysis += f" and interactions of the method with {text.listing(plan.interactions)}" * bool(
        analysis and plan.interactions
    )
    targets = [f"{value:g} for {name}" for name, value in plan.target_mcse.items()]
    found = {
        "Aims": facts.get("aims", ""),
        "Data-generating mechanism": plan.mechanism,
        "Conditions": f"{layout}. Each has {reps} repetitions.{streams}",
        "Outputs" if simulator else "Estimands": plan.estimands,
        "Methods": named,
        "Performance measures": text.raised(
            text.listing(text.lowered(summaries.title(name)) for name in plan.measures)
        )
        + "." * bool(plan.measures),
        "Analysis plan": analysis + "." * bool(analysis),
        "Why this many repetitions": (
            plan.repetitions + f" The target Monte Carlo SE is {text.listing(targets)}." * bool(targets)
        ).strip(),
    }
    return {
        part: words
        for part, words in found.items()
        if words or not simulator or part not in ("Methods", "Performance measures", "Analysis plan")
    }


def source_code(study: Study) -> str:
    return fingerprints.source_code(map(fingerprints.trace, [study.generate, *study.methods.values()]))


def checklist(results: Results) -> dict[str, str]:
    """What Morris et al. ask a report to state, filled from the run."""
    frame, runs = checked(results).estimates, results.info.get("runs", [])
    try:
        table = summaries.summary(results)
        worst = table.groupby("measure", sort=False)["mcse"].max().dropna()
        errors = (
            "Given with every measure. The largest: "
            + "; ".join(
                f"{text.lowered(summaries.title(m))} {text.number(v, text.decimals(v))}"
                for m, v in worst.items()
            )
            + "."
        )
    except NotApplicable:
        errors = ""
    software = dict.fromkeys(
        ", ".join(f"{name} {version}" for name, version in run["versions"].items()) for run in runs
    )
    workers = text.count(max((run["workers"] for run in runs), default=0), "worker")
    return statements(results) | {
        "Monte Carlo SEs": errors,
        "Failures": (
            f"{frame['error'].notna().sum():,} of {len(frame):,} rows failed, and "
            f"{frame['warning'].notna().sum():,} gave a warning."
        ),
        "Seed": f"{results.info['seed']}, from which each dataset's own stream is derived."
        if "seed" in results.info
        else "",
        "Software": "; then ".join(software),
        "Computing time": f"{text.duration(sum(run['seconds'] for run in runs))} on {workers}."
        if runs
        else "",
    }


def cautions(subject: Study | Results) -> list[str]:
    """A design with no null condition, or with too few repetitions for its measures."""
    plan, found = subject.plan, []
    if isinstance(subject, Study):
        reps, tested, nulls = subject.reps, bool(subject.methods), _null_conditions(subject)
    else:
        reps, tested = int(repetitions(checked(subject)).min()), not subject.is_simulator
        nulls = bool(inference.is_null(subject).any()) if subject.estimates["truth"].notna().any() else None
        found += _missed_targets(subject)
    if tested and nulls is False:
        found.append(
            "No condition has the null value as its truth, so the false positive rate is unknown. A method "
            "can gain power simply by rejecting too often: add a null condition before comparing power."
        )
    rates = not plan.measures or any(
        name in ("coverage", "rejection", *summaries.RATES) for name in plan.measures
    )
    if tested and reps < FEW_REPS and rates:
        errors = [100 * (rate * (1 - rate) / reps) ** 0.5 for rate in (0.95, 0.5)]
        found.append(
            f"With {text.count(reps, 'repetition')}, one condition's coverage has a Monte Carlo SE of "
            f"{errors[0]:.1f} percentage points, and its power one of up to {errors[1]:.1f}. That is too "
            "few to judge either in a single condition."
        )
    return found


def _null_conditions(study: Study) -> bool | None:
    if study.truth is None or preparing.is_simulated(study.truth):
        return None
    truths = [
        (name, value)
        for values in design.records(study.conditions)
        for name, (value, _) in preparing.truth_in(study, values).items()
    ]
    null = study.null
    return any(
        value is not None and abs(value - (null.get(name, 0) if isinstance(null, Mapping) else null)) < 1e-12
        for name, value in truths
    )


def _missed_targets(results: Results) -> list[str]:
    found = []
    for measure, target in results.plan.target_mcse.items():
        try:
            worst = performance(results, measures=measure)["mcse"].max()
        except SimkitError as error:
            found.append(f"The target Monte Carlo SE of {measure} cannot be checked. {error}")
            continue
        if worst > target:
            needed = repetitions(results).max() * (worst / target) ** 2
            found.append(
                f"The Monte Carlo SE of {measure} reaches {text.number(worst)}, over its target of "
                f"{target:g}. About {text.count(needed + 1, 'repetition')} would meet it."
            )
    return found


def departures(results: Results) -> list[str]:
    """How the run and its analysis differ from the study as it stood when its folder was first filled."""
    if "registered" not in checked(results).info:
        raise NotApplicable("These results come with no plan, so departures from one cannot be listed.")
    then, found = results.info["registered"], []
    renamed = {new: old for old, new in results.info.get("renamed", {}).items()}
    keys = {design.key(values) for values in design.records(results.conditions.rename(columns=renamed))}
    for what, before, now in (
        ("condition", set(then["conditions"]), keys),
        ("method", set(then["methods"]), set() if results.is_simulator else set(results.methods)),
    ):
        for verb, changed in (("Added", now - before), ("Left out", before - now)):
            if changed:
                found.append(
                    f"{verb} {text.count(len(changed), what)}"
                    + (f": {text.listing(sorted(changed))}." if what == "method" else ".")
                )
    pairs = {
        "number of repetitions": (f"{then['reps']:,}", span(repetitions(results))),
        "seed": (then["seed"], results.info["seed"]),
    }
    pairs["statement of aims"] = then["aims"], results.info["aims"]
    pairs |= {
        f"plan's {name}": (then["plan"].get(name, now), now)
        for name, now in asdict(results.plan).items()
        if name != "remarks"
    }
    for what, values in pairs.items():
        old, new = (
            text.listing(v)
            if isinstance(v, list | tuple)
            else text.settings(v)
            if isinstance(v, dict)
            else text.level(v or "")
            for v in values
        )
        if old != new:
            found.append(
                f"The {what} was reworded."
                if len(old + new) > 160
                else f"The {what} changed from {old or 'none'} to {new or 'none'}."
            )
    return found
