"""Compile a recorded step into a loop over steps and paths."""

import math
import re
import threading
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from sdlib._engine.agreement import Loop
from sdlib._engine.look_up import look_up, packed
from sdlib._engine.tracing import Program

# Paths are the inner loop, which therefore runs in SIMD registers. A lone path has nothing
# to overlap its steps with, so its state stays in a register.
LOOP = """
def loop(constants, tables, origin, spacing, first, state, rows, normals):
    {constants}
    if state.size == 1:
        y = state[0]
        for n in range(rows.shape[0]):
            t, dW, normal = origin + (first + n) * spacing, rows[n, 0], normals[n, 0]
            {statements}
            y = rows[n, 0] = result
        state[0] = y
        return
    {scratch}
    for n in range(rows.shape[0]):
        t = origin + (first + n) * spacing
        {passes}
            state[i] = rows[n, i] = result
"""
PASS = """
        for i in range(rows.shape[1]):
            y, dW, normal = state[i], rows[n, i], normals[n, i] if {uses_normal} else 0.0
            {statements}"""

SERIES = tuple((1 / math.factorial(k + 1), 1 / math.factorial(k)) for k in range(12, 0, -2))
LN2_HIGH, LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
ROUNDER = 1.5 * 2.0**52

_compiling = threading.Lock()


@intrinsic
def select(context: Any, condition: Any, yes: Any, no: Any) -> Any:
    """A choice without a branch."""
    signature = numba.float64(numba.boolean, numba.float64, numba.float64)
    return signature, lambda context, builder, signature, args: builder.select(*args)


@numba.njit(forceinline=True)
def power_of_two(k: float) -> float:
    # Adding ROUNDER leaves the integer k in the low bits, from where it moves to the exponent.
    biased = np.float64(k + (ROUNDER + 1023)).view(np.int64)
    return np.int64(biased << 52).view(np.float64)


@numba.njit(forceinline=True, fastmath={"contract"})
def exp(x: float) -> float:
    """e^x to rounding, in arithmetic alone: a call to libm would keep the loop out of SIMD."""
    x = select(x > 710.0, 710.0, select(x < -746.0, -746.0, x))  # type: ignore[call-arg]
    k = np.rint(x * (1 / math.log(2)))
    rest = (x - k * LN2_HIGH) - k * LN2_LOW
    # The series' odd and even terms are summed side by side, which halves the wait for each.
    square, odd, even = rest * rest, 0.0, 0.0
    for k_odd, k_even in SERIES:
        odd, even = odd * square + k_odd, even * square + k_even
    total = 1 + (rest + square * (even + rest * odd))
    # Two factors, since 2^k itself may be out of range.
    half = np.floor(0.5 * k)
    return total * power_of_two(half) * power_of_two(k - half)


def loop_for(program: Program) -> Loop:
    with _compiling:
        loop = _compile(program.statements, len(program.constants), len(program.tables))
    return partial(loop, np.array(program.constants), packed(program.tables))


def _in_passes(statements: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """The code of each pass over the paths, and the values that wait in arrays between them.

    A look-up that needs the last one's result leaves the processor idle. With one in each pass,
    those of neighbouring paths overlap.
    """
    cuts = [k + 1 for k, statement in enumerate(statements) if "look_up" in statement][:-1]
    parts = [statements[low:high] for low, high in pairwise([0, *cuts, len(statements)])]
    made = [{statement.split()[0] for statement in part} for part in parts]
    needed = [
        set(re.findall(r"\bv\d+", " ".join(part))) - own
        for part, own in zip(parts, made, strict=True)
    ]
    carried = set().union(*needed)
    passes = []
    for part, own, earlier in zip(parts, made, needed, strict=True):
        loads = [f"{name} = {name}s[i]" for name in sorted(earlier)]
        stores = [f"{name}s[i] = {name}" for name in sorted(own & carried)]
        passes.append("; ".join([*loads, *part, *stores]))
    return passes, sorted(carried)


@lru_cache(maxsize=256)
def _compile(statements: tuple[str, ...], constants: int, tables: int) -> Callable[..., None]:
    passes, carried = _in_passes(statements)
    uses_normal = any("normal" in statement for statement in statements)
    source = LOOP.format(
        constants="; ".join(
            [f"c{k} = constants[{k}]" for k in range(constants)]
            + [f"at{k} = np.uint64(tables[{k}])" for k in range(tables)]
        ),
        scratch="; ".join(f"{name}s = np.empty_like(state)" for name in carried),
        passes="".join(PASS.format(uses_normal=uses_normal, statements=each) for each in passes),
        statements="; ".join(statements),
    )
    # The source holds only the tracer's own templates and names, never a caller's text.
    namespace: dict[str, Any] = {"np": np, "select": select, "exp": exp, "look_up": look_up}
    exec(source, namespace)
    signature = "void(f8[::1], f8[::1], f8, f8, i8, f8[::1], f8[:, ::1], f8[:, ::1])"
    return numba.njit(signature, nogil=True, error_model="numpy")(namespace["loop"])
