"""NumPy's normal variates from SFC64, compiled, at about a quarter of the cost.

numba's own Generator reaches the bit generator through a function pointer. Here its four words
of state stay in registers. The numbers are the same: both follow the 256-layer ziggurat method.
"""

from typing import Any

import numba
import numpy as np
from llvmlite.ir import FunctionType
from numba.extending import intrinsic
from numba.np.random import _constants as ziggurat
from numpy import uint64
from numpy.random import Generator
from numpy.typing import NDArray

from sdlib._checks import Array

State = tuple[uint64, uint64, uint64, uint64]

# One word gives a layer (8 bits), a sign (1 bit) and a position in the layer (52 bits).
# Indexing by the first nine at once spares the sign a branch.
WIDTHS = np.concatenate([ziggurat.wi_double, -ziggurat.wi_double])
CORES = np.tile(ziggurat.ki_double, 2)
HEIGHTS, TAIL, INVERSE_TAIL = (
    ziggurat.fi_double,
    ziggurat.ziggurat_nor_r,
    ziggurat.ziggurat_nor_inv_r,
)


def fill_normal(rng: Generator, out: Array, scale: float) -> None:
    state = rng.bit_generator.state
    _fill(state["state"]["state"], out.reshape(-1), scale)
    rng.bit_generator.state = state


@numba.njit(forceinline=True)
def _word(state: State) -> tuple[uint64, State]:
    a, b, c, counter = state
    word = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    return word, (b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + word, counter + uint64(1))


@numba.njit
def _uniform(state: State) -> tuple[float, State]:
    word, state = _word(state)
    return float(word >> uint64(11)) * 2.0**-53, state


@numba.njit
def _outside_core(word: uint64, x: float, state: State) -> tuple[float, State]:
    """The variate for a point that may lie above the density, or NaN to draw again."""
    layer = int(word & uint64(255))
    if layer:
        u, state = _uniform(state)
        height = (HEIGHTS[layer - 1] - HEIGHTS[layer]) * u + HEIGHTS[layer]
        return (x if height < np.exp(-0.5 * x * x) else np.nan), state
    while True:
        u, state = _uniform(state)
        v, state = _uniform(state)
        excess = -INVERSE_TAIL * np.log1p(-u)
        if -2 * np.log1p(-v) > excess * excess:
            return (-1 if word & uint64(1 << 17) else 1) * (TAIL + excess), state


@numba.njit(nogil=True)
def _fill(words: NDArray[uint64], out: Array, scale: float) -> None:
    state = words[0], words[1], words[2], words[3]
    for i in range(out.size):
        while True:
            word, state = _word(state)
            index, position = word & uint64(511), (word >> uint64(9)) & uint64(2**52 - 1)
            x = np.int64(position) * WIDTHS[index]
            if _usually(position < CORES[index]):  # type: ignore[call-arg]
                break
            x, state = _outside_core(word, x, state)
            if not np.isnan(x):
                break
        out[i] = x * scale
    words[0], words[1], words[2], words[3] = state


@intrinsic
def _usually(context: Any, condition: Any) -> Any:
    """The condition, with a hint to keep the registers for the case in which it holds."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = args[0].type
        expect = builder.module.declare_intrinsic(
            "llvm.expect", [kind], FunctionType(kind, [kind, kind])
        )
        return builder.call(expect, [args[0], kind(1)])

    return numba.boolean(numba.boolean), emit
