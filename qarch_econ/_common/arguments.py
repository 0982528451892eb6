"""Checks of scalar arguments, with errors that name the argument and its range."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import TypeVar, cast

import numpy as np

from qarch_econ._common.option_names import option
from qarch_econ.exceptions import ParameterError

Seed = int | np.random.Generator | None
Option = TypeVar("Option", bound=str)


def whole_number(name: str, value: object, minimum: int = 1) -> int:
    """Return ``value`` as an int of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ParameterError(
            f"{option(name)} must be a whole number, {minimum} or more; got {value!r}."
        )
    return int(value)


def real_number(
    name: str, value: object, above: float = -math.inf, below: float = math.inf
) -> float:
    """Return ``value`` as a finite float strictly between ``above`` and ``below``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        name = option(name)
        raise ParameterError(
            f"{name} must be a number with {above:g} < {name} < {below:g}; got {value!r}."
        )
    return float(value)


def tail_probability(p: float) -> float:
    """Return ``p``, if it is that of a tail."""
    if real_number("p", p, 0, 1) > 0.5:
        raise ParameterError(f"p is the tail's probability, at most 0.5: for {p:g} pass {1 - p:g}.")
    return float(p)


def true_or_false(name: str, value: object) -> bool:
    """Return ``value``, if it is a bool."""
    if not isinstance(value, bool | np.bool_):
        raise ParameterError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def one_of(name: str, value: object, options: Iterable[Option]) -> Option:
    """Return ``value`` in lower case, if it is among ``options``."""
    known = list(options)
    if not isinstance(value, str) or value.lower() not in known:
        names = ", ".join(map(repr, known))
        raise ParameterError(f"{option(name)} must be one of {names}; got {value!r}.")
    return cast(Option, value.lower())


def random_generator(seed: Seed) -> np.random.Generator:
    """Return the generator that ``seed`` stands for."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise ParameterError(
            f"seed must be a whole number, 0 or more, or a numpy.random.Generator; got {seed!r}."
        )
    return np.random.default_rng(seed)
