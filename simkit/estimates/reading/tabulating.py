"""From a raw table and the roles of its columns to `Results`."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simkit import text
from simkit.errors import SimkitError, unknown
from simkit.estimates.assembly import assemble, messages
from simkit.estimates.reading import columns, keys, roles
from simkit.estimates.reading.files import Raw
from simkit.estimates.results import COLUMNS, DEFAULT_ESTIMAND, MESSAGES, NUMBERS, SIMULATOR, Results
from simkit.fitting.threads import in_threads

IMPOSSIBLE = {
    "se": ("negative", lambda x: x < 0),
    "variance": ("negative", lambda x: x < 0),
    "df": ("not positive", lambda x: x <= 0),
    "p": ("not between 0 and 1", lambda x: (x < 0) | (x > 1)),
}


def tabulate(raw: Raw, given: dict[str, Any], factors: Any, truth: Any, outputs: Any, info: dict[str, Any]) -> Results:
    """`given` names the columns of some roles. The others, and the factors if they are None, are guessed."""
    typed = {roles.find(name, raw.frame.columns): str(name) for name in roles.listed(factors)}
    raw = replace(raw, frame=raw.frame.rename(columns=typed))
    factors = None if factors is None else list(typed.values())
    if truth is None and set(COLUMNS) <= set(raw.frame.columns):  # simkit's own table of estimates
        truth = "truth"
    truth = roles.find(truth, raw.frame.columns) if isinstance(truth, str) else truth
    outputs = [roles.find(name, raw.frame.columns) for name in roles.listed(outputs)]
    taken = [*(factors or []), *outputs, *([truth] if isinstance(truth, str) else [])]
    if outputs:
        given = {role: given.get(role) if role == "rep" else [] for role in roles.USUAL}
    else:
        raw = roles.lengthen(raw, given, taken)
    found, guessed = roles.assign(raw.frame, given, taken)
    coded = keys.Coded(raw)
    if factors is None:
        factors = _factors(coded, found, guessed, truth, outputs)
    notes = [*raw.notes, *_guesses(found, guessed, factors)]
    spare = [name for name in raw.frame.columns if name not in {*factors, *itertools.chain(*found.values()), *outputs}]
    if not found.keys() & {"estimate", "p", "lower"}:
        return _simulator(coded, found, factors, outputs, spare, truth, info, notes)
    if truth is None and (like := [name for name in raw.frame.columns if roles.plain(name) in keys.TRUTH_LIKE]):
        notes.append(f"The truth is never guessed. If {like[0]} holds it, say so with truth={like[0]!r} or --truth.")
    return _results(coded, found, factors, [name for name in spare if name != truth], truth, info, notes)


def _factors(coded: keys.Coded, found: roles.Roles, guessed: list[str], truth: Any, outputs: list[str]) -> list[str]:
    rep, others = found.get("rep", []), [*found.get("method", []), *found.get("estimand", [])]

    def guess(also: Sequence[str] = ()) -> list[str]:
        used = {*itertools.chain(*found.values()), *outputs} - set(also)
        free = [name for name in coded.raw.frame.columns if name not in used]
        return keys.guess_factors(coded, free, rep, others, truth if isinstance(truth, str) else None)

    def unique(factors: list[str]) -> bool:
        return keys.distinct(coded.key([*factors, *others, *rep])) == len(coded.raw.frame)

    factors = guess()
    guessed.append("factors")
    if "df" in guessed and rep and not unique(factors):
        with_df = guess(found["df"])
        if unique(with_df):
            raise SimkitError(
                f"{found['df'][0]} could hold each estimate's degrees of freedom, but it also tells conditions apart. If it is a "
                f"factor, give factors={with_df}. If it is both, give df={found['df'][0]!r} as well."
            )
    return factors


def _guesses(found: roles.Roles, guessed: list[str], factors: list[str]) -> list[str]:
    parts = [f"{role} = {', '.join(found.get(role, factors)) or 'none'}" for role in guessed]
    return [f"Columns were recognized as follows: {'; '.join(parts)}. Name any that is wrong."] if parts else []


def _labels(coded: keys.Coded, names: Sequence[str], default: str) -> pd.Categorical:
    """The method or the estimand, from any number of columns."""
    for name in names:
        if None in coded[name][1] and len(names) == 1:
            row = int(np.argmax(coded[name][0] == coded[name][1].index(None)))
            raise SimkitError(f"{name} is empty in {coded.raw.where(row)}. Fill it in, or remove the row.")
    code = keys.ranks(coded.key(names))
    parts = [[coded[name][1][coded[name][0][row]] for name in names] for row in _some_rows(code)]
    labels = [", ".join("NA" if value is None else text.level(value) for value in values) or default for values in parts]
    if len(set(labels)) < len(labels):
        raise SimkitError(f"Different values of {text.listing(names)} join into the same label. Combine them into one column yourself.")
    return pd.Categorical.from_codes(code, labels)


def _results(
    coded: keys.Coded, found: roles.Roles, factors: list[str], spare: list[str], truth: Any, info: dict[str, Any], notes: list[str]
) -> Results:
    raw = coded.raw
    table = _numbers(raw, found, notes)
    method, estimand = _labels(coded, found.get("method", []), "method"), _labels(coded, found.get("estimand", []), DEFAULT_ESTIMAND)
    if isinstance(truth, Mapping) and "estimand" not in found and len(truth) == 1:
        estimand = estimand.rename_categories([text.level(name) for name in truth])
    condition = keys.ranks(coded.key(factors))
    within = method.codes.astype(np.int64) * len(estimand.categories) + estimand.codes
    size = len(method.categories) * len(estimand.categories)
    cell = condition * size + within
    rep = keys.repetitions(coded, found.get("rep", []), condition, method.codes, cell, notes)
    key = (condition * (rep.max() + 1) + rep) * size + within
    if keys.distinct(key) < len(key):
        keys.refuse_duplicates(coded, key, [*spare, *([truth] if isinstance(truth, str) else [])])
    table |= {"condition": condition + 1, "rep": rep, "method": method, "estimand": estimand}
    table["truth"] = _truth(raw, truth, estimand, cell, notes)
    table |= _messages(raw, table, spare)
    extras = {name: _extra(raw.frame[name]) for name in spare if name != "condition"}
    if extras:
        notes.append(f"Kept as extra columns, and not as factors: {text.listing(extras)}.")
    if (key[1:] < key[:-1]).any():
        order = _some_rows(keys.ranks(key))
        table, extras = (dict(zip(part, in_threads(lambda values: values.take(order), part.values(), len(key)))) for part in (table, extras))
    table |= {name: np.full(len(key), np.nan) for name in NUMBERS if name not in table}
    table |= {name: messages(np.full(len(key), -1, np.int8), []) for name in MESSAGES if name not in table}
    first = _some_rows(condition)
    conditions = pd.DataFrame({name: _factor(*coded[name], first) for name in factors}, index=range(len(first)))
    return assemble(conditions, table, extras, info, notes)


def _some_rows(code: np.ndarray) -> np.ndarray:
    """One row of each group, in order of the groups' codes."""
    rows = np.zeros(code.max() + 1, dtype=np.int64)
    rows[code] = np.arange(len(code))
    return rows


def _factor(code: np.ndarray, levels: list[Any], first: np.ndarray) -> Any:
    if not any(value is None or isinstance(value, str) for value in levels):
        return np.array(levels)[code[first]]
    return pd.Categorical.from_codes(code[first], ["(empty)" if value is None else text.level(value) for value in levels])


def _numbers(raw: Raw, found: roles.Roles, notes: list[str]) -> dict[str, Any]:
    table = {role: columns.numbers(raw, found[role][0]) for role in roles.NUMERIC if role in found}
    for role, (fault, test) in IMPOSSIBLE.items():
        if role in table and (bad := test(table[role])).any():
            raise SimkitError(f"{found[role][0]} is {fault} ({table[role][bad][0]:g}) in {raw.where(bad.argmax())}. Correct it, or leave it empty.")
    if ("lower" in table) != ("upper" in table):
        raise SimkitError("Only one confidence limit was found. Name both, with lower and upper.")
    if "lower" in table and (bad := table["lower"] > table["upper"]).any():
        raise SimkitError(f"The lower limit is above the upper one in {raw.where(bad.argmax())}. Check that the columns are not swapped.")
    if "variance" in table:
        table["se"] = np.sqrt(table.pop("variance"))
    for role in table.keys() & {"estimate", "se"}:
        if (infinite := np.isinf(table[role])).any():
            table[role][infinite] = np.nan
            notes.append(f"{role} is infinite in {text.count(infinite.sum(), 'row')}, and counts as missing there.")
    failed = np.isnan(next(table[role] for role in ("estimate", "p", "lower") if role in table))
    if "p" in table:  # a method may give only a test
        failed &= np.isnan(table["p"]) | ~np.isnan(table.get("se", np.nan))
    for values in table.values():
        values[failed] = np.nan
    return table | {"failed": failed}


def _messages(raw: Raw, table: dict[str, Any], spare: list[str]) -> dict[str, Any]:
    """The errors and warnings. A column of either name counts only if it is empty on the rows that went well."""
    failed = table.pop("failed")
    found = {"error": messages(failed - 1, ["The estimate is missing in the file."])} if failed.any() else {}
    for name in [name for name in spare if name in MESSAGES]:
        said = raw.frame[name].astype("str").fillna("").str.strip()
        empty = said.isin(["", "NA"]).to_numpy()
        if empty[~failed].all() if name == "error" else empty.any():
            found[name] = said.reset_index(drop=True).where(~empty, pd.Series(found[name]) if name in found else None).array
            spare.remove(name)
    return found


def _truth(raw: Raw, truth: Any, estimand: pd.Categorical, cell: np.ndarray, notes: list[str]) -> np.ndarray:
    if isinstance(truth, str):
        values = columns.numbers(raw, truth)
        code, seen = pd.factorize(values, use_na_sentinel=False)
        if np.isinf(seen).any():
            raise SimkitError(f"The truth is infinite in {raw.where(np.isinf(values).argmax())}. Correct it, or leave it empty.")
        if len(seen) <= keys.MOST_LEVELS:
            values = np.array([columns.as_typed(value) if float(np.float32(value)) == value else value for value in seen.tolist()]).take(code)
        if len(seen) > 1 and keys.distinct(cell * len(seen) + code) > keys.distinct(cell):
            notes.append("The truth varies within a condition, so bias and the empirical SE are worked out from the errors.")
        return values
    by_name = {text.level(name): value for name, value in truth.items()} if isinstance(truth, Mapping) else dict.fromkeys(estimand.categories, truth)
    for name, value in by_name.items():
        if name not in estimand.categories:
            raise unknown("estimand", name, estimand.categories)
        if value is not None and not (isinstance(value, numbers.Real) and np.isfinite(float(value))):
            raise SimkitError(f"truth must be a number, a column, or a dict of numbers by estimand, not {value!r}.")
    if truth is not None and not isinstance(truth, Mapping) and len(by_name) > 1:
        notes.append(f"One truth, {text.level(truth)}, serves all of {text.listing(by_name)}. Give a dict if they differ.")
    if truth is not None and (without := [name for name in estimand.categories if by_name.get(name) is None]):
        notes.append(f"There is no truth for {text.listing(without)}.")
    return np.array([by_name.get(name) for name in estimand.categories], dtype=float)[estimand.codes]


def _extra(values: pd.Series) -> Any:
    return columns.try_numbers(values)[0] if columns.is_numeric(values) else values.astype("str").array


def _simulator(
    coded: keys.Coded,
    found: roles.Roles,
    factors: list[str],
    outputs: list[str],
    spare: list[str],
    truth: Any,
    info: dict[str, Any],
    notes: list[str],
) -> Results:
    """With no estimate, no method and no truth, the remaining numbers are a simulator's outputs."""
    raw, named = coded.raw, bool(outputs)
    outputs = outputs or [name for name in spare if roles.plain(name) not in keys.BY_PRODUCTS and columns.is_numeric(raw.frame[name])]
    if not outputs or truth is not None or found.keys() - {"rep"} or not (named or (found and factors)):
        raise SimkitError(
            f"Found no column of estimates among {text.listing(raw.frame.columns, 30)}. Name it with estimate= or "
            "--estimate; for a simulator, name its outputs."
        )
    if not named:
        notes.append(f"With no estimates or methods, this is read as a simulator whose outputs are {text.listing(outputs)}.")
    keys_only = raw.frame[[name for name in raw.frame.columns if name not in outputs]]
    parts = [keys_only.assign(**{" value": columns.numbers(raw, name), " output": name}) for name in outputs]
    stacked = pd.concat(parts).astype({" output": pd.CategoricalDtype(outputs)})
    found = {**found, "estimate": [" value"], "estimand": [" output"]}
    info = {**info, "simulator": True}
    results = _results(keys.Coded(replace(raw, frame=stacked)), found, factors, [n for n in spare if n not in outputs], None, info, notes)
    results.estimates["method"] = results.estimates["method"].cat.rename_categories([SIMULATOR])
    return results
