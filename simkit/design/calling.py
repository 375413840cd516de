"""Which arguments a user's function asks for."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

from simkit import text
from simkit.errors import SimkitError


def asked_for(
    function: Callable[..., Any], offered: Sequence[str], role: str, data: bool = False
) -> list[str]:
    """The offered names that `function` takes. With `data`, its first argument is the dataset."""
    if not callable(function):
        raise SimkitError(f"{role} must be a function, not {function!r}. Pass it without calling it.")
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # some compiled functions have no signature
        return []
    if data:
        if not parameters or parameters[0].kind in (
            inspect.Parameter.KEYWORD_ONLY,
            inspect.Parameter.VAR_KEYWORD,
        ):
            raise SimkitError(f"{role} must take the dataset as its first argument.")
        if parameters[0].name == "rng":
            raise SimkitError(f"{role} must take the dataset first, and rng after it.")
        offered = [name for name in offered if name != parameters[0].name]
        parameters = parameters[1:]
    bound = function.keywords if isinstance(function, functools.partial) else {}
    names = []
    for parameter in parameters:
        if parameter.kind is parameter.VAR_KEYWORD:
            names += [name for name in offered if name != "rng" and name not in names]
        elif parameter.kind is parameter.VAR_POSITIONAL:
            continue
        elif parameter.name in offered and parameter.kind is not parameter.POSITIONAL_ONLY:
            names.append(parameter.name)
        elif parameter.default is parameter.empty:
            raise SimkitError(
                f"{role} asks for {parameter.name!r}, but can be given only "
                f"{text.listing(offered) or 'nothing'}. Correct the name, add it as a factor, or give it a "
                "default."
            )
    return [name for name in names if name not in bound]
