"""What fitted metamodels mean, in words computed from them."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable

import pandas as pd

from simkit import text
from simkit.display.model_tables import outcome_of, places_for
from simkit.display.prose import Prose, say
from simkit.errors import NotApplicable
from simkit.estimates.measures import Z
from simkit.estimates.results import Results
from simkit.fitting import links
from simkit.metamodels.fitted import MODELS, Metamodel
from simkit.metamodels.generalizing import noise_cautions, slopes_of
from simkit.metamodels.ladder import Ladder
from simkit.metamodels.outcomes import OUTCOMES


def _se(value: float) -> str:
    return text.number(value, places_for(value))


def _range(row: pd.Series, prefix: str = "") -> str:
    return " to ".join(text.number(row[prefix + end], places_for(row["se"])) for end in ("lower", "upper"))


def outcome(results: Results, name: str) -> Prose:
    """Which outcome the metamodels examine, and how to read it."""
    meanings = {
        "log_se": " It is multiplied by 100, so an effect of −10 means an SE about 10% smaller.",
        "power": (
            " Only conditions whose truth is not the null value count, and tests are at the "
            f"{text.level(100 * results.plan.alpha)}% level."
        ),
        "false_positive": " Only conditions whose truth is the null value count.",
        "rmse": " Each squared error is rescaled so that a condition's mean is its RMSE.",
    }
    label = OUTCOMES[name].label if name in OUTCOMES else name
    estimand = f" of {results.estimands[0]}" if len(results.estimands) > 1 else ""
    return say(f"The main outcome here is the {label}{estimand}.{meanings.get(name, '')}") + say(
        results.plan.remarks.get(name, ""), "remark"
    )


def effects(fits: Metamodel | Iterable[Metamodel]) -> Prose:
    """Each method's mean effect, whether it is distinguishable from zero, and where it may lie in a
    new condition."""
    found, warned = Prose(), Prose()
    for fit in [fits] if isinstance(fits, Metamodel) else list(fits):
        parts = []
        predicts = fit.model == "slopes" and not fit.fixed.moderators and len(fit.effects) > 0
        doubtful = noise_cautions(fit) if predicts else {}
        for method, row in fit.effects.iterrows():
            size = text.number(row["estimate"], places_for(row["se"]))
            if links.SEPARATION in fit.cautions:
                parts.append(f"{method} has no reliable estimate")
                continue
            if row["se"] == 0 and abs(row["estimate"]) <= 1e-12 * abs(fit.data.y).max():
                parts.append(f"{method} gave the same value in every dataset")
                continue
            clear, scope = row["lower"] * row["upper"] > 0, ""
            if not clear and fit.model == "slopes" and not fit.data.shared_streams and fit.link == "identity":
                own = fit.condition_effects.loc[fit.condition_effects["method"] == method, "raw_se"]
                clear = abs(row["estimate"]) > Z * math.sqrt((own**2).sum(skipna=False)) / len(own)
                scope = " in the conditions tested, but not clearly beyond them"
            verb = "raises" if row["estimate"] > 0 else "lowers"
            change = f"{verb} it{scope}" if clear else "makes no clear difference"
            new = predicts and method not in doubtful
            beyond = f"; in a new condition, {_range(row, 'pi_')}" if new else ""
            parts.append(f"{method} {change} (effect {size}, 95% CI {_range(row)}{beyond})")
        if parts:
            scope, title = (
                "these fixed conditions" if fit.model == "fixed_conditions" else "conditions",
                outcome_of(fit),
            )
            title = title.replace("bias", "signed bias", 1) if fit.data.name == "bias" else title
            found += say(
                f"{text.raised(title)}, averaged over {scope}: against {fit.data.methods[0]}, "
                f"{text.listing(parts)}.",
                "finding" if len(found.paragraphs) < 2 else "text",
            )
            warned += say(fit.cautions, "caution")
    return found + warned


def ladder(models: Ladder) -> Prose:
    """How the standard error changes up the ladder, and what each one is the standard error of."""
    method, table = models.data.methods[1], models.effects.xs(models.data.methods[1], level="method")
    se = table["se"]
    meanings = {
        "M1": "in OLS (M1), which takes every result as independent",
        "M3": "once results from one dataset are paired (M3)",
        "M5": "with an intercept for each condition too (M5)",
        "M7": "when the effect may vary across conditions (M7)",
        "Fixed": "with the conditions fixed, which leaves only Monte Carlo error",
    }
    parts = [f"{_se(se[name])} {meaning}" for name, meaning in meanings.items() if name in se]
    found = say(
        (
            f"The standard error of the effect of {method} on {models.data.outcome.label} depends on the "
            f"question asked. It is {'; '.join(parts)}."
        )
        if len(parts) > 1
        else "",
        "finding",
    )
    for plain, paired in (("M1", "M3"), ("M2", "M4")):
        if plain in se and paired in se:
            ratio = se[plain] / se[paired]
            verdict = (
                f"OLS would need {ratio**2:,.1f} times the repetitions to match it"
                if ratio > 1.05
                else "the methods share little noise here, so pairing gains nothing"
            )
            found += say(
                f"The SE of the mean effect in {plain} is {ratio:.1f} times that in {paired}: {verdict}."
            )
    if "M7" in se and "M3" in se:
        wider = se["M7"] > 1.2 * se["M3"]
        found += say(
            f"M7's SE is {se['M7'] / se['M3']:.1f} times M3's. "
            + (
                (
                    "The effect differs between conditions, so a claim about conditions like these is much "
                    "less certain than one about these very datasets."
                )
                if wider
                else "The effect differs little between conditions, so generalizing costs little."
            )
        )
    with contextlib.suppress(NotApplicable):
        for name, row in models.slope_variance_explained().dropna().iterrows():
            before, after = text.number(row["before"]), text.number(row["after"])
            found += say(
                f"The interactions take the slope variance of {name} from {before} to {after}"
                + (f", a fall of {row['fell']:.1%}." if row["fell"] > 0 else ": they explain none of it.")
            )
    return found


def published(table: pd.DataFrame, models: Ladder) -> Prose:
    """How many published numbers this run reproduces."""
    missed = table[table["differs"]]
    words = (
        f"Of {len(table):,} numbers quoted from {models.published['citation']}, this run reproduces "
        f"{len(table) - len(missed):,} within Monte Carlo error."
    )
    names = text.listing(dict.fromkeys(f"{row.quantity} in {row.model}" for row in missed.itertuples()), 6)
    return say(words, "finding") + say(f"Those that differ: {names}." if len(missed) else "")


def calibration(table: pd.DataFrame) -> Prose:
    """The verdict of either `calibrate`, with the reason for each miss."""
    if "term" in table:
        spans = table.groupby("model", sort=False)["ratio"].agg(["min", "max"])
        margin = 0.05 + 3 / math.sqrt(2 * table.attrs["resamples"])
        good = spans.index[((spans - 1).abs() <= margin).all(axis=1)]
        parts = [
            f"{name} ({row['min']:.2f} to {row['max']:.2f})" for name, row in spans.drop(good).iterrows()
        ]
        words = (
            f"For {table.attrs['output']}, a bootstrap of repetitions confirms the SEs of "
            f"{' and '.join(good) or 'none of the models'}."
        )
        return say(
            words
            + f" The bootstrap SE over the model's is far from 1 for: {'; '.join(parts)}." * bool(parts),
            "finding",
        )
    missed = table[~table["matches"]]
    words = (
        f"The bootstrap confirms {len(table) - len(missed)} of {len(table)} model SEs for "
        f"{table.attrs['outcome']} (ratios {table['ratio'].min():.2f} to {table['ratio'].max():.2f})."
    )
    found = say(words, "finding")
    for (unit, model, note), rows in missed.groupby(["unit", "model", "note"], sort=False):
        pairs = [
            f"{row.method} ({text.number(row.model_se)} against {text.number(row.bootstrap_se)})"
            for row in rows.itertuples()
        ]
        found += say(
            f"The {'OLS' if model == 'ols' else MODELS[model].lower()} model misses the bootstrap of "
            f"{unit.replace('_', ' ')} for {text.listing(pairs)}. {note}",
            "caution",
        )
    return found


def generalizability(model: Metamodel) -> Prose:
    """The prediction intervals, the reliability, and the interactions that would explain the slope
    variance."""
    slopes_of(model)
    opening = (
        "With the interactions in the model, the unexplained part of the" if model.fixed.moderators else "The"
    )
    found, omitted = Prose(), model.omitted_interactions() if model.link not in links.INVERSES else None
    for method, row in model.effects.iterrows():
        if not row["slope_variance"] > 0:
            found += say(
                f"{opening} effect of {method} varies no more across conditions than Monte Carlo error "
                "would make it."
            )
            continue
        words = (
            f"{opening} effect of {method} has an SD of {text.number(math.sqrt(row['slope_variance']))} "
            "across conditions."
        )
        if not model.fixed.moderators:
            sign = (
                "so even its direction is not assured"
                if row["pi_lower"] < 0 < row["pi_upper"]
                else "so its direction holds"
            )
            tested = model.condition_effects.loc[
                lambda table, name=method: table["method"] == name, "estimate"
            ]
            if row["pi_lower"] < 0 < row["pi_upper"] and tested.min() * tested.max() > 0:
                sign = (
                    "although every tested condition lies on one side of zero: the interval takes the "
                    "effects as normal"
                )
            words += f" In a new condition like these, expect {_range(row, 'pi_')}, {sign}."
        words += (
            f" The empirical Bayes effects have a reliability of {model.reliability[method]:.2f}, on a "
            "scale from 0.5 to 1."
        )
        if omitted is not None:
            own = omitted[omitted["method"] == method]
            top = own[(own["share"] >= 0.05) & (own["p"] < 0.05 / max(len(own), 1))].head(3)
            parts = [f"{term} ({share:.0%})" for term, share in zip(top["term"], top["share"])]
            if parts:
                words += (
                    " The omitted interactions that explain most of that variance are those with "
                    f"{text.listing(parts)}."
                )
            else:
                words += " No omitted interaction clearly explains that variance."
        found += say(words)
    return found + say(noise_cautions(model).values(), "note")


def sensitivity(model: Metamodel, refit: Metamodel, change: str) -> Prose:
    """Whether a refit, described by `change`, moves the effects."""
    if model.effects.empty:
        raise NotApplicable("There is one method, so there is no effect to check.")
    moved = refit.effects.get("points", refit.effects["estimate"]) - model.effects["estimate"]
    parts = [
        (
            f"{method} from {text.number(row['estimate'], places_for(row['se']))} to "
            f"{text.number(row['estimate'] + moved[method], places_for(row['se']))}"
        )
        for method, row in model.effects.iterrows()
    ]
    if set(refit.cautions) - set(model.cautions):
        return say(f"A refit with {change} is no check here. {' '.join(refit.cautions)}", "note")
    small = (moved.abs() <= model.effects["se"] + 1e-12).all()
    return say(
        f"With {change}, the effect moves for {text.listing(parts)}. "
        + ("That is within one SE." if small else "That is more than one SE, so the choice matters.")
    )
