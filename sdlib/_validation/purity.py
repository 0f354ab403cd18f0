"""Notice a function that draws random numbers, however seldom they change its value."""

import inspect
import pickle
import random
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from sdlib._validation.probing import is_shipped

MOST_HELD = 500  # enough for a generator held by an object that a helper of the coefficient reads
IMPURE = "it draws random numbers, and coefficients must be pure: all the noise comes through dW"


def draws_random_numbers(call: Callable[[], object], *owners: object) -> bool:
    """Whether the call moves a global generator, or one that its `owners` can reach."""
    held = [*filter(_is_generator, held_by(*owners))]

    def states() -> str:
        return repr([_state(generator) for generator in (random, np.random, *held)])

    # Twice, since another thread may be drawing too.
    for _ in range(2):
        before = states()
        with suppress(Exception), np.errstate(all="ignore"):
            call()
        if states() == before:
            return False
    return True


def _state(generator: Any) -> object:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    if hasattr(generator, "getstate"):
        return hash(generator.getstate())
    return hash(pickle.dumps(generator.get_state(legacy=False)))  # for any bit generator


def held_by(*owners: object) -> Iterator[object]:
    """What the owners can reach through their variables and attributes, the nearest first."""
    waiting = deque(owners)
    seen: dict[int, object] = {}  # holding each value keeps its id from being used again
    while waiting and len(seen) < MOST_HELD:
        value = waiting.popleft()
        if id(value) not in seen and not (inspect.ismodule(value) or inspect.isclass(value)):
            seen[id(value)] = value
            yield value
            waiting += _parts_of(value)


def _is_generator(value: object) -> bool:
    return (
        isinstance(value, np.random.Generator | np.random.RandomState)
        or type(value) is random.Random
    )


def _parts_of(value: Any) -> list[object]:
    if inspect.isfunction(value):
        names = [] if is_shipped(value) else value.__code__.co_names
        parts = [value.__globals__.get(name) for name in names] + [*(value.__defaults__ or ())]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # a variable that is not set yet
                parts.append(cell.cell_contents)
        return parts
    if isinstance(value, tuple | list):
        return list(value[:50])
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if hasattr(type(value), "__self__"):
        return [value.__self__, getattr(value, "__func__", None)]
    held = value if isinstance(value, dict) else getattr(value, "__dict__", {})
    # SciPy's interpolators keep their knots in `x`, which need not be in `__dict__`.
    knots = [getattr(value, "x", None)] if type(value).__module__.startswith("scipy.") else []
    return knots + list(held.values())[:50]
