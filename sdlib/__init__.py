"""Semi-discrete schemes for scalar Itô equations, dx = a(t, x) dt + b(t, x) dW.

The modules `plots`, `sliders` and `display` serve notebooks and are imported on their own.
"""

from sdlib import models
from sdlib._convergence import strong_error, weak_error
from sdlib._equation import SDE, Lamperti
from sdlib._grid import grid_times
from sdlib._noise import BrownianPath
from sdlib._radius import paper_radius
from sdlib._rates import Convergence, ErrorCurve
from sdlib._scan import StabilityScan, stability_scan
from sdlib._schemes.base import Scheme
from sdlib._schemes.euler import EM, TEM, TamedEM
from sdlib._schemes.exact import Exact
from sdlib._schemes.lamperti import LSD, ImplicitLamperti
from sdlib._schemes.semidiscrete import SD, TSD, ExpSD, ExpTSD
from sdlib._solve import DivergenceWarning, Solution, solve
from sdlib._stability import phi1

__all__ = [
    "EM",
    "LSD",
    "SD",
    "SDE",
    "TEM",
    "TSD",
    "BrownianPath",
    "Convergence",
    "DivergenceWarning",
    "ErrorCurve",
    "Exact",
    "ExpSD",
    "ExpTSD",
    "ImplicitLamperti",
    "Lamperti",
    "Scheme",
    "Solution",
    "StabilityScan",
    "TamedEM",
    "grid_times",
    "models",
    "paper_radius",
    "phi1",
    "solve",
    "stability_scan",
    "strong_error",
    "weak_error",
]
