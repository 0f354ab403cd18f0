"""Tables and source listings for notebooks."""

import inspect
import textwrap
from collections.abc import Callable

from sdlib._notebook.table import Table, printable
from sdlib._schemes.base import Scheme
from sdlib._schemes.splitting import Splitting

__all__ = ["Table", "source"]


def source(*functions: Callable[..., object] | Scheme) -> None:
    """Print functions from their source files, so that a listing cannot go out of date.

    For a scheme, it prints the function that holds the formula, and what that calls in its file.

    >>> from sdlib.display import source
    >>> source(sdlib.EM())  # doctest: +ELLIPSIS
    def step(self, sde: SDE, ...) -> Value:
        return y + euler_increment(sde, t, y, dt, dW)
    <BLANKLINE>
    def euler_increment(...) -> Value:
        return sde.drift(t, x) * dt + sde.diffusion(t, x) * dW
    """
    listed = [part for f in functions for part in (_formula(f) if isinstance(f, Scheme) else [f])]
    listing = "\n".join(textwrap.dedent(inspect.getsource(f)) for f in listed)
    print(printable(listing), end="")


def _formula(scheme: Scheme) -> list[Callable[..., object]]:
    step = scheme._move if isinstance(scheme, Splitting) else scheme.step
    called = inspect.getclosurevars(step).globals.values()
    return [step, *(f for f in called if getattr(f, "__module__", None) == step.__module__)]
