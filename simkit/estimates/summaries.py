"""Performance as a reader wants it: power apart from false positives, averages by factor, and what
is of concern."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from simkit import text
from simkit.errors import NotApplicable
from simkit.estimates import inference
from simkit.estimates.measures import Z
from simkit.estimates.performance import SYNONYMS, added_measures, count_column, label, performance
from simkit.estimates.results import Results, checked, varying

TABLE_8 = (
    "bias",
    "coverage",
    "bias_eliminated_coverage",
    "empirical_se",
    "relative_precision",
    "model_se",
    "model_se_error",
)
RATES = {"power": "Power", "false_positive": "False positive rate"}


def usual_measures(results: Results) -> list[str]:
    """The plan's measures; or else those of Morris et al.'s Table 8, the RMSE, the tests, and the
    study's own."""
    if results.plan.measures:
        return list(results.plan.measures)
    if results.is_simulator:
        return ["mean", "empirical_se", *results.measures]
    unknown = ["mean"] if results.estimates["truth"].isna().any() else []
    added = added_measures(results) if "runs" in results.info else []
    own_limits = (results.estimates["lower"].notna() & results.estimates["se"].isna()).any()
    return [
        *unknown,
        *TABLE_8,
        *["interval_width"] * bool(own_limits),
        "rmse",
        "rejection",
        *results.measures,
        *added,
    ]


def summary(results: Results, measures: str | Sequence[str] | None = None, **options: Any) -> pd.DataFrame:
    """`performance`, with the rejection rate called power or false positive rate where the truth
    tells which."""
    measures = usual_measures(checked(results)) if measures is None else measures
    names = [measures] if isinstance(measures, str) else list(measures)
    table = with_rates_apart(results, performance(results, measures=names, **options), names)
    level = results.info.get("level", 0.95)
    targets = {"coverage": level, "bias_eliminated_coverage": level, "false_positive": table.attrs["alpha"]}
    table.attrs["targets"] = targets | dict.fromkeys(
        ("bias", "relative_bias", "median_bias", "model_se_error"), 0.0
    )
    return table


def with_rates_apart(results: Results, table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """A table of the measures in `names`, in which no average can pool power with false positives."""
    frame, facts = results.estimates, table.attrs
    if "rejection" in facts["scales"]:
        state = (
            pd.Series(np.where(frame["truth"].isna(), np.nan, inference.is_null(results)))
            .groupby([frame["condition"], frame["estimand"]])
            .mean()
        )
        kind = state.reindex(pd.MultiIndex.from_frame(table[["condition", "estimand"]])).map(
            {0: "power", 1: "false_positive"}
        )
        table["measure"] = table["measure"].mask(
            table["measure"] == "rejection", kind.fillna("rejection").to_numpy()
        )
        if "rejection" not in names:
            table = table[~table["measure"].isin([*RATES, "rejection"]) | table["measure"].isin(names)]
    order = [part for name in facts["scales"] for part in ([*RATES, name] if name == "rejection" else [name])]
    scales = {
        name: facts["scales"][SYNONYMS.get(name, name) if name not in facts["scales"] else name]
        for name in order
        if (table["measure"] == name).any()
    }
    if not scales:
        raise NotApplicable(
            f"No condition gives a {text.listing(map(title, names)).lower()}: that depends on whether the "
            "truth is the null value."
        )
    table.attrs = {
        **facts,
        "scales": scales,
        "shared_streams": results.is_simulator or bool(results.info.get("common_random_numbers")),
    }
    return table


def title(measure: str) -> str:
    return RATES.get(measure, label(measure))


def concerning(table: pd.DataFrame) -> np.ndarray:
    """The rows that miss their target by more than chance explains.

    The test is two-sided at 1%, or at 5% divided by the number of conditions if that is less.
    """
    target = table["measure"].map(table.attrs.get("targets", {})).to_numpy(float)
    value, mcse = table["value"].to_numpy(), table["mcse"].to_numpy()
    with np.errstate(all="ignore"):
        tail = special.ndtr(
            -np.abs(value - target)
            / np.maximum(mcse, 1e-12 * np.abs(value).max(initial=0, where=~np.isnan(value)))
        )
        if (count := count_column(table.attrs["factors"])) in table:
            n, rate = (
                table[count].to_numpy(),
                (table["measure"].map(table.attrs["scales"]) == "proportion").to_numpy(),
            )
            events = np.round(np.nan_to_num(value) * n * rate)
            exact = np.minimum(special.bdtr(events, n, target), special.bdtr(n - events, n, 1 - target))
            # A relative error is tested on the log scale, where its Monte Carlo SE does not depend on it.
            z = (
                np.where(
                    table["measure"] == "model_se_error",
                    np.log1p(value / 100) * (100 + value),
                    value - target,
                )
                / mcse
            )
            tail = np.where(rate, exact, np.where(mcse > 0, special.stdtr(n - 1, -np.abs(z)), tail))
    conditions = table["condition"].nunique() if "condition" in table else 1
    return 2 * tail < min(0.01, 0.05 / conditions)


def marginal(table: pd.DataFrame, factors: Sequence[str] | None = None) -> pd.DataFrame:
    """A performance table averaged over all conditions, and over those at each `level` of each `factor`.

    Conditions are independent, so Monte Carlo variances add. Where they share random numbers they are
    not, and an average has no Monte Carlo SE here.
    """
    frames, keys = [], ["estimand", "measure", "method"]
    values = table[[*keys, "value"]].assign(variance=table["mcse"] ** 2).dropna(subset="value")
    # Methods must be averaged over the same conditions, or they cannot be compared.
    measure = [values["estimand"], values["measure"]]
    present = values["method"].groupby([*measure, table.loc[values.index, "condition"]]).transform("size")
    shared = present == values["method"].groupby(measure).transform("nunique")
    notes = []
    if not shared.all():
        notes = ["Averages are over the conditions in which every method has a value."]
        if not (any_shared := shared.groupby(measure).transform("any")).all():
            notes = [
                "No condition has a value for every method, so these averages are over different conditions."
            ]
        values = values[shared | ~any_shared]
    for factor in [None, *(varying(table[table.attrs["factors"]]) if factors is None else factors)]:
        level = pd.Series("all", values.index) if factor is None else table.loc[values.index, factor]
        groups = values.groupby([level.rename("level"), *keys])
        size = groups.size()
        mcse = np.sqrt(groups["variance"].sum(skipna=False)) / size
        found = pd.DataFrame(
            {
                "value": groups["value"].mean(),
                "mcse": mcse.mask((size > 1) & table.attrs.get("shared_streams", False)),
            }
        ).reset_index()
        frames.append(found.assign(factor=factor or "", level=found["level"].astype(object).map(text.level)))
    result = pd.concat(frames, ignore_index=True)
    result = result.assign(
        lower=result["value"] - Z * result["mcse"], upper=result["value"] + Z * result["mcse"]
    )
    if not table.attrs.get("differences"):
        rate = result["measure"].map(table.attrs["scales"]) == "proportion"
        result.loc[rate, ["lower", "upper"]] = result.loc[rate, ["lower", "upper"]].clip(0, 1)
    result.attrs = {**table.attrs, "factors": [], "averaging": notes}
    return result
