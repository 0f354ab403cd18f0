"""The law of a solution at one time, and those that have a closed form."""

from __future__ import annotations  # keeps the signatures in help() short

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy  # loads each subpackage on first use: stats takes a second, and most runs need no law
from numpy.typing import ArrayLike

from sdlib import _checks
from sdlib._errors import Unresolved
from sdlib._laws.quadrature import MOST_DOUBT, SCORES, terms_of
from sdlib._types import Array, Value
from sdlib._validation.probing import function_of_states

DOUBTFUL_SCORE = 6.5  # what lies beyond this normal score counts as error in an expectation
NORMAL_SIZE = 3e4  # SciPy's χ² series fail further out, where ρ is normal up to about 1/size


class Law(ABC):
    """The law of x at one time, as `.SDE.law` returns it.

    >>> law = models.cubic().law(x0=10, t=1)
    >>> print(f"{law.mean():.6f} {law.moment(2):.6f} {law.cdf(law.ppf(0.9)):.3f}")
    0.215590 0.047598 0.900
    """

    @property
    def error(self) -> float:
        """An estimate of the largest error in `cdf`. It is 0 for a closed form, and only then."""
        return 0.0

    def pdf(self, x: ArrayLike) -> Value:
        """The density at x. Mass that sits at a boundary is not in it; see `cdf`."""
        with np.errstate(all="ignore"):
            return self._pdf(_checks.array("x", x, infinite=True))

    def cdf(self, x: ArrayLike) -> Value:
        """The probability of a value at or below x."""
        with np.errstate(all="ignore"):
            return self._cdf(_checks.array("x", x, infinite=True))

    def ppf(self, q: ArrayLike) -> Value:
        """The quantile at probability q."""
        q = _checks.array("q", q)
        if ((q < 0) | (q > 1)).any():
            raise ValueError(f"q must be a probability in [0, 1], got {q}")
        with np.errstate(all="ignore"):
            return self._ppf(q)

    def mean(self) -> float:
        """E x."""
        return self.moment(1)

    def moment(self, p: float) -> float:
        """E xᵖ. Where the integral diverges, a closed form gives ∞ and a numerical law an error."""
        with np.errstate(all="ignore"):
            return self._moment(_checks.number("p", p))

    def expect(self, f: Callable[[Array], Value]) -> float:
        """E f(x), by quadrature. `f` takes an array of states, and may return truth values.

        :raises ValueError: if it rests on tails that the law does not resolve.

        >>> print(f"{models.gbm(0.05, 0.2).law(x0=1, t=1).expect(lambda x: x > 2.7):.1e}")
        7.3e-07
        """
        states = self.ppf([0.001, 0.5, 0.999])
        f = function_of_states("f", f, states, (states[0], states[-1]))
        with np.errstate(all="ignore"):
            return self._expect(f, "E f(x)")[0]

    def var(self) -> float:
        """The variance. If it is infinite, a closed form gives ∞ and a numerical law an error."""
        deviation = self.std()
        return deviation * deviation

    def std(self) -> float:
        """The standard deviation. It keeps its digits however large the mean is beside it."""
        with np.errstate(all="ignore"):
            return float(self._std())

    def __repr__(self) -> str:
        return f"<a law in closed form, with median {self.ppf(0.5):.6g}>"

    def _expect(self, f: Callable[[Array], Array], name: str) -> tuple[float, float]:
        """E f(x) and an estimate of its error. `name` is what an error calls it."""
        terms, error = terms_of(f, lambda z: self._ppf(scipy.special.ndtr(z)), smooth=False)
        tails = np.abs(terms[np.abs(SCORES) > DOUBTFUL_SCORE]).sum()
        if not tails <= MOST_DOUBT * np.abs(terms).sum() < math.inf:
            raise Unresolved(f"{name} is not resolved: it rests on far tails, and may be infinite")
        return float(terms.sum()), float(error + tails)

    @np.errstate(all="ignore")
    def _least_variance(self, f: Callable[[Array], Array]) -> float:
        """Var f(x), as far as outcomes down to a chance of 1e-12 show it."""
        scores = np.linspace(-7, 7, 1401)
        values, weights = f(self._ppf(scipy.special.ndtr(scores))), np.exp(-(scores**2) / 2)
        known = np.isfinite(values)
        return float(np.cov(values[known], aweights=weights[known], ddof=0)) if known.any() else 0.0

    @abstractmethod
    def _pdf(self, x: Array) -> Value: ...

    @abstractmethod
    def _cdf(self, x: Array) -> Value: ...

    @abstractmethod
    def _ppf(self, q: Array) -> Value: ...

    @abstractmethod
    def _moment(self, p: float) -> float: ...

    @abstractmethod
    def _std(self) -> Value: ...


@dataclass(frozen=True, repr=False)
class PointMass(Law):
    _at: float

    def _pdf(self, x: Array) -> Value:
        return np.zeros_like(x)[()]

    def _cdf(self, x: Array) -> Value:
        return 1.0 * (x >= self._at)

    def _ppf(self, q: Array) -> Value:
        return np.full_like(q, self._at)[()]

    def _moment(self, p: float) -> float:
        if self._at < 0 and not p.is_integer():
            raise ValueError(f"p={p} must be a whole number, since this law is on x < 0")
        return float(np.power(self._at, p))

    def _std(self) -> Value:
        return 0.0


class OneSided(Law):
    """Subclasses describe |x|, and a negative start mirrors it."""

    _sign: float

    def _pdf(self, x: Array) -> Value:
        size = self._sign * x
        inside = (size > 0) & np.isfinite(size)
        return np.where(inside, self._density(np.where(inside, size, 1.0)), 0.0)[()]

    def _cdf(self, x: Array) -> Value:
        return self._tail(np.maximum(self._sign * x, 0.0), upper=self._sign < 0)

    def _ppf(self, q: Array) -> Value:
        return self._sign * self._quantile(q, upper=self._sign < 0)

    def _moment(self, p: float) -> float:
        if self._sign < 0 and not p.is_integer():
            raise ValueError(f"p={p} must be a whole number, since this law is on x < 0")
        return float(self._sign**p * self._absolute_moment(p))

    @abstractmethod
    def _density(self, size: Array) -> Value: ...

    @abstractmethod
    def _tail(self, size: Array, upper: bool) -> Value: ...

    @abstractmethod
    def _quantile(self, q: Array, upper: bool) -> Value: ...

    @abstractmethod
    def _absolute_moment(self, p: float) -> float: ...


@dataclass(frozen=True, repr=False)
class LogNormal(OneSided):
    """log |x| is normal."""

    _sign: float
    _centre: float
    _spread: float

    def _density(self, size: Array) -> Value:
        return scipy.stats.norm.pdf(np.log(size), self._centre, self._spread) / size

    def _tail(self, size: Array, upper: bool) -> Value:
        law = scipy.stats.norm(self._centre, self._spread)
        return (law.sf if upper else law.cdf)(np.log(size))

    def _quantile(self, q: Array, upper: bool) -> Value:
        law = scipy.stats.norm(self._centre, self._spread)
        return np.exp((law.isf if upper else law.ppf)(q))

    def _absolute_moment(self, p: float) -> float:
        return float(np.exp(p * self._centre + np.square(p * self._spread) / 2))

    def _std(self) -> Value:
        square = np.square(self._spread)
        return np.exp(self._centre + square) * np.sqrt(-np.expm1(-square))


@dataclass(frozen=True, repr=False)
class ChiPower(OneSided):
    """|x| = (scale·ρ)^exponent, where ρ² is noncentral χ² with noncentrality shift²."""

    _sign: float
    _freedom: float
    _shift: float
    _scale: float
    _exponent: float

    @property
    def _size(self) -> float:
        """The root of E ρ²."""
        return math.hypot(self._shift, math.sqrt(self._freedom))

    def _variable(self) -> tuple[Value, int]:
        """A SciPy law for v = ρᵏ, and that k."""
        if self._size > NORMAL_SIZE:
            variance = (1 + (self._shift / self._size) ** 2) / 2
            mean = self._size - variance / (2 * self._size)
            return scipy.stats.norm(mean, math.sqrt(variance)), 1
        return scipy.stats.ncx2(self._freedom, self._shift**2), 2

    def _density(self, size: Array) -> Value:
        law, k = self._variable()
        v = (size ** (1 / self._exponent) / self._scale) ** k
        return np.where(np.isfinite(v), law.pdf(v) * v / size * k / abs(self._exponent), 0.0)

    def _tail(self, size: Array, upper: bool) -> Value:
        law, k = self._variable()
        v = (np.abs(size) ** (1 / self._exponent) / self._scale) ** k
        # An older SciPy overflows there, where the lower tail is less than 1e-40.
        v = np.where((v < 1) & (self._shift > 15), 0.0, v)
        if upper != (self._exponent > 0):
            return law.cdf(v)
        # SciPy's upper tail overflows far below the bulk, where the lower one has all the digits.
        middle = self._size**k
        return np.where(v < middle, 1 - law.cdf(v), law.sf(np.maximum(v, middle)))[()]

    def _quantile(self, q: Array, upper: bool) -> Value:
        law, k = self._variable()
        v = (law.isf if upper == (self._exponent > 0) else law.ppf)(q)
        return (self._scale * np.maximum(v, 0.0) ** (1 / k)) ** self._exponent

    def _absolute_moment(self, p: float) -> float:
        half, q = self._freedom / 2, p * self._exponent / 2
        if half + q <= 0:
            return math.inf
        if self._is_narrow(q):
            return float(np.power(self._scale * self._size, 2 * q) * (1 + self._excess(q)))
        # ρ² is a Poisson mixture of central χ² laws. The sum is a ₁F₁, but SciPy's overflows
        # at ordinary arguments. Its terms vary smoothly, so a wide sum can skip most of them.
        mean = self._shift**2 / 2
        reach = abs(q) + 12 * math.sqrt(mean + abs(q)) + 40
        j = np.arange(max(0.0, (mean - reach) // 1), mean + reach, 1 + reach // 2000)
        weights = scipy.special.xlogy(j, mean) - scipy.special.gammaln(j + 1)
        weights -= weights.max()
        moments = scipy.special.gammaln(half + j + q) - scipy.special.gammaln(half + j)
        total = scipy.special.logsumexp(weights + moments) - scipy.special.logsumexp(weights)
        return float(np.exp(total + q * (math.log(2) + 2 * np.log(self._scale))))

    def _std(self) -> Value:
        # In units of (scale·size)^exponent, a narrow law has both moments near 1.
        if self._is_narrow(self._exponent):
            first, second = self._excess(self._exponent / 2), self._excess(self._exponent)
            variance = second - first * (2 + first)
        else:
            first, second = map(replace(self, _scale=1 / self._size)._absolute_moment, (1, 2))
            if math.isinf(second):
                return math.inf
            variance = second - first * first
        return np.power(self._scale * self._size, self._exponent) * np.sqrt(variance)

    def _is_narrow(self, q: float) -> bool:
        """Whether ρ^(2q) varies by a few percent at most, so that log Γ would lose digits."""
        return self._size > 100 * (1 + abs(q))

    def _excess(self, q: float) -> float:
        """E (ρ²/E ρ²)^q − 1 for a narrow law, by the binomial series."""
        share, width = (self._shift / self._size) ** 2, 2 / self._size / self._size
        central, binomial, total = [1.0, 0.0], q, 0.0
        for n in range(2, 13):
            # The cumulant of order j + 1 is j!·(1 + j·share)·width^j.
            terms = (
                math.perm(n - 1, j) * (1 + j * share) * width**j * central[n - 1 - j]
                for j in range(1, n)
            )
            central.append(sum(terms))
            binomial *= (q - n + 1) / n
            total += binomial * central[n]
        return total
