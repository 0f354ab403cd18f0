"""Equations that know their domain and, where they exist, their Lamperti transformation and law.

`cubic` takes its truncation radii from the paper. A model whose coefficients grow at most linearly
needs no truncation, and its radius is infinite. For the others no radius suits every start, so a
truncated scheme must be given one.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from sdlib._checks import nonnegative, number, positive
from sdlib._models.closed_forms import GeometricTransition, angular_form, logarithmic_form
from sdlib._models.power_law import PowerLaw
from sdlib._models.quick import InverseSquare, Share
from sdlib._models.radius import paper_euler_radius, paper_radius
from sdlib._models.squared import squared_form
from sdlib._sde import SDE, Lamperti, Model

__all__ = ["cir", "cubic", "gbm", "ginzburg_landau", "power_law", "three_halves", "wright_fisher"]


def cubic() -> SDE:
    """dx = −10x³ dt + x² dW, the example of Stamatiou and Halidias, on the whole line.

    >>> print(f"{models.cubic().law(x0=1, t=1).mean():.10f}")
    0.2110850986
    """
    model = _member(PowerLaw(Fraction(0), 10.0, 1.0, Fraction(2)), cubic)
    return replace(model, sd_radius=paper_radius(), euler_radius=paper_euler_radius)


def power_law(alpha: float, beta: float, sigma: float, gamma: float) -> SDE:
    """dx = (αx − βx^(2γ−1)) dt + σx^γ dW, on x ≥ 0, or on the whole line if γ is 1 or even.

    With A = (β/σ² + γ/2)/(γ − 1), the Lamperti flow is explicit for A ≥ 0, and the law for
    A > −1/2. For A < 1/2 the variable x^(1−γ) reaches 0. If γ > 1, the solution then explodes,
    and has neither closed form. If γ < 1, paths are reflected at 0, unless β ≥ 0 or A ≤ −1/2, where
    they are absorbed. What is not explicit is computed, as for any `.SDE`.
    The named members of the family are quicker, since they avoid general powers.

    >>> print(f"{models.power_law(0, 10, 1, 2).law(x0=1, t=1).mean():.10f}")
    0.2110850986
    """
    alpha, beta = number("alpha", alpha), number("beta", beta)
    sigma, gamma = positive("sigma", sigma), positive("gamma", gamma)
    if gamma == 1:
        return gbm(alpha - beta, sigma)
    return _member(PowerLaw(alpha, beta, sigma, gamma), power_law, alpha, beta, sigma, gamma)


def cir(kappa: float, theta: float, sigma: float) -> SDE:
    """dx = κ(θ − x) dt + σ√x dW, on x ≥ 0. The Lamperti schemes need 4κθ ≥ σ².

    >>> print(f"{models.cir(0.1, 0.042, 0.3).law(x0=0.02, t=1).mean():.7f}")
    0.0220936
    """
    kappa, theta, sigma = _mean_reversion(kappa, theta, sigma)
    family = PowerLaw(-kappa, -kappa * theta, sigma, Fraction(1, 2))
    reason = f"that needs 4κθ ≥ σ², but 4κθ = {4 * kappa * theta:g} and σ² = {sigma * sigma:g}"
    return replace(_member(family, cir, kappa, theta, sigma), why_no_lamperti=reason)


def three_halves(kappa: float, theta: float, sigma: float) -> SDE:
    """dx = κx(θ − x) dt + σx^(3/2) dW, on x ≥ 0.

    >>> models.three_halves(2, 1, 1).drift(0, 3)
    -12.0
    """
    kappa, theta, sigma = _mean_reversion(kappa, theta, sigma)
    family = PowerLaw(kappa * theta, kappa, sigma, Fraction(3, 2))
    return _member(family, three_halves, kappa, theta, sigma)


def _member(family: PowerLaw, factory: Callable[..., SDE], *parameters: float) -> Model:
    if not math.isfinite(family.A + family.B):
        raise ValueError(
            f"the parameters of {factory.__name__}{parameters} put the ratio of drift to "
            "noise beyond float64; use a larger sigma, or rescale x or t"
        )
    # With no drift to push it off again, a path that has reached 0 stays there.
    absorbs = family.gamma < 1 and family.beta >= 0
    two_sided = family.gamma > 1 and family.gamma % 2 == 0
    radius = None if family.gamma > 1 else math.inf
    # For γ > 1, z = 0 is x = ∞. The closed forms would reflect the paths that explode.
    explodes = family.gamma > 1 and family.A < 0.5
    has_flow = family.A >= 0 and not explodes
    form = Lamperti(
        family.forward, family.inverse, family.flow, implicit=family.implicit, keep_sign=True
    )
    return Model(
        family.drift,
        family.diffusion,
        domain=(-math.inf if two_sided else 0.0, math.inf),
        lamperti=form if has_flow else None,
        quick_form=(form, partial(squared_form, family)) if has_flow else None,
        transition=family if family.A > -0.5 and not (absorbs or explodes) else None,
        stops_at_zero=absorbs and family.A > -0.5 and family.beta > 0,
        sd_radius=radius,
        euler_radius=radius,
        recipe=(factory, parameters),
    )


def _mean_reversion(kappa: float, theta: float, sigma: float) -> tuple[float, float, float]:
    return positive("kappa", kappa), positive("theta", theta), positive("sigma", sigma)


def gbm(mu: float, sigma: float) -> SDE:
    """dx = μx dt + σx dW, geometric Brownian motion, on the whole line.

    >>> print(f"{models.gbm(2, 1).law(x0=1, t=1).mean():.5f}")
    7.38906
    """
    mu, sigma = number("mu", mu), positive("sigma", sigma)
    log_drift = mu - sigma * sigma / 2
    return Model(
        lambda t, x: mu * x,
        lambda t, x: sigma * x,
        lamperti=logarithmic_form(log_drift, 0.0, sigma),
        transition=GeometricTransition(log_drift, sigma),
        recipe=(gbm, (mu, sigma)),
    )


def ginzburg_landau(eta: float, lam: float, sigma: float) -> SDE:
    """dx = ((η + σ²/2)x − λx³) dt + σx dW with λ > 0, on the whole line. Its law is numerical.

    >>> models.ginzburg_landau(0, 1, 2).drift(0, 1)
    1.0
    """
    eta, lam, sigma = number("eta", eta), positive("lam", lam), positive("sigma", sigma)
    growth = eta + sigma * sigma / 2
    form = logarithmic_form(eta, lam, sigma)
    return Model(
        lambda t, x: x * (growth - lam * x * x),
        lambda t, x: sigma * x,
        lamperti=form,
        quick_form=(form, InverseSquare(eta, lam, sigma).if_in_range),
        sd_radius=None,
        euler_radius=None,
        recipe=(ginzburg_landau, (eta, lam, sigma)),
    )


def wright_fisher(a: float, b: float, sigma: float) -> SDE:
    """dx = (a(1 − x) − bx) dt + σ√(x(1 − x)) dW, on [0, 1]. Its law is numerical.

    The Lamperti flow is explicit if 4a ≥ σ² and 4b ≥ σ². A boundary with no mutation absorbs.

    >>> models.wright_fisher(1, 2, 1).domain
    (0.0, 1.0)
    """
    a, b, sigma = nonnegative("a", a), nonnegative("b", b), positive("sigma", sigma)
    edge = sigma * sigma / 4
    up, down = (0.0 if math.isclose(rate, edge) else rate - edge for rate in (a, b))
    form = angular_form(up, down, sigma) if min(up, down) >= 0 else None
    return Model(
        lambda t, x: a * (1 - x) - b * x,
        lambda t, x: sigma * np.sqrt(x * (1 - x)),
        domain=(0.0, 1.0),
        lamperti=form,
        quick_form=(form, lambda *run: Share(up, down, sigma)) if form else None,
        why_no_lamperti=f"that needs 4a ≥ σ² and 4b ≥ σ², and σ²/4 = {edge:g}",
        recipe=(wright_fisher, (a, b, sigma)),
    )
