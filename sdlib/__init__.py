"""Semi-discrete schemes for scalar Itô equations, dx = a(t, x) dt + b(t, x) dW.

The modules `plots`, `sliders` and `display` serve notebooks, and are loaded on first use.
"""

import importlib as _importlib

from sdlib import models
from sdlib._checked.average import Average, average
from sdlib._checked.simulate import simulate
from sdlib._grid import grid_times
from sdlib._models.radius import paper_radius
from sdlib._noise import BrownianPath
from sdlib._schemes.base import Scheme
from sdlib._schemes.euler import EM, TEM, TamedEM
from sdlib._schemes.exact import Exact
from sdlib._schemes.implicit import ImplicitEM
from sdlib._schemes.lamperti import LSD, HighOrderLSD, ImplicitLamperti
from sdlib._schemes.semidiscrete import SD, TSD, ExpSD, ExpTSD
from sdlib._sde import SDE, Lamperti
from sdlib._solve import AccuracyWarning, DivergenceWarning, Solution, solve
from sdlib._studies.convergence import strong_error, weak_error
from sdlib._studies.rates import Convergence, ErrorCurve
from sdlib._studies.scan import StabilityScan, stability_scan
from sdlib._studies.stability import phi1

__all__ = [
    "EM",
    "LSD",
    "SD",
    "SDE",
    "TEM",
    "TSD",
    "AccuracyWarning",
    "Average",
    "BrownianPath",
    "Convergence",
    "DivergenceWarning",
    "ErrorCurve",
    "Exact",
    "ExpSD",
    "ExpTSD",
    "HighOrderLSD",
    "ImplicitEM",
    "ImplicitLamperti",
    "Lamperti",
    "Scheme",
    "Solution",
    "StabilityScan",
    "TamedEM",
    "average",
    "grid_times",
    "models",
    "paper_radius",
    "phi1",
    "simulate",
    "solve",
    "stability_scan",
    "strong_error",
    "weak_error",
]


def __getattr__(name: str) -> object:
    if name in ("plots", "sliders", "display"):
        return _importlib.import_module(f"sdlib.{name}")
    raise AttributeError(f"module 'sdlib' has no attribute {name!r}")
