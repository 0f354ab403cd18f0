"""Elementary functions that schemes and models share, safe at the ends of the float range."""

from fractions import Fraction

import numpy as np

from sdlib._types import Value

TINY = 1e-150  # its square is still a normal float


def is_zero(value: Value) -> bool:
    """Whether this is the plain number 0, so that a costly term can be left out."""
    return isinstance(value, float) and value == 0


def truncate(x: Value, radius: float) -> Value:
    return np.minimum(np.maximum(x, -radius), radius)


def off_zero(x: Value, gap: Value) -> Value:
    """x, moved out to ±gap if it is nearer to 0, so that a quotient by x takes its limit."""
    if isinstance(x, np.ndarray | np.generic):  # in float32, the gap itself would be 0
        x = x.astype(np.float64, copy=False)
    return np.copysign(np.maximum(np.abs(x), gap), x)


def exprel(z: Value) -> Value:
    """(e^z − 1)/z, and 1 at z = 0."""
    z = np.where(z == 0, 1e-300, z)
    return np.expm1(z) / z


def hypot(u: Value, v: Value) -> Value:
    """√(u² + v²) for v ≥ 0, several times quicker than np.hypot.

    Where u² overflows, the upper bound |u| + v is the answer to rounding.
    """
    return np.minimum(np.sqrt(u * u + v * v), np.abs(u) + v)


def power(x: Value, exponent: float | Fraction) -> Value:
    """x**exponent. A Fraction, in halves, is spelled out in products, which are far quicker."""
    if not isinstance(exponent, Fraction):
        return np.power(x, exponent)
    return _half_power(x, 2 * exponent.numerator // exponent.denominator)


def _half_power(x: Value, halves: int) -> Value:
    if halves < 0:
        return np.divide(1.0, _half_power(x, -halves))
    if halves == 0:
        return 1.0
    if halves == 1:
        return np.sqrt(x)
    return x if halves == 2 else x * _half_power(x, halves - 2)
