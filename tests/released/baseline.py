"""Today's seeded paths. If a change is meant to alter them, store them again, and tell users:

python tests/released/baseline.py
"""

import json
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

import sdlib
from sdlib import LSD, SDE, models

FILE = Path(__file__).with_suffix(".json")
POSITIVE = 0, np.inf
SCHEMES = [
    *(sdlib.EM(), sdlib.TEM(2), sdlib.TamedEM(), sdlib.SD(), sdlib.TSD(2, integral="exact")),
    *(sdlib.ExpSD(), sdlib.ExpTSD(2), LSD(), LSD(symmetric=True), sdlib.HighOrderLSD()),
    *(sdlib.ImplicitEM(), sdlib.ImplicitLamperti(), sdlib.Exact()),
]
EQUATIONS = {
    "example": (models.cubic(), [-1, 0, 1.5]),
    "CIR": (models.cir(2, 0.5, 0.8), [0, 0.5, 2]),
    "GBM": (models.gbm(0.5, 0.8), [-1, 0, 2]),
    "Ginzburg-Landau": (models.ginzburg_landau(0.5, 2, 0.8), [-1, 0, 2]),
    "Wright-Fisher": (models.wright_fisher(1, 2, 1.2), [0, 0.5, 1]),
    "double well": (SDE(lambda t, x: x - x**3, lambda t, x: 0.7), [1, -0.5, 0]),
    "absorbing": (SDE(lambda t, x: -x, lambda t, x: np.sqrt(x), domain=POSITIVE), [0.1, 0, 1]),
    "in time": (SDE(lambda t, x: np.sin(t) - x, lambda t, x: 1 + 0.1 * t), [0.5, -1]),
}


def paths(name, backend="numpy", schemes=SCHEMES):
    """The ends of each scheme that applies, after three steps, the last one short."""
    (sde, x0), found = EQUATIONS[name], {}
    for scheme in schemes:
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            sol = sdlib.solve(sde, scheme, x0, 0.25, 0.1, seed=7, backend=backend)
            found[scheme.name] = sol.x[:, -1].tolist()
    return found


if __name__ == "__main__":
    FILE.write_text(json.dumps({name: paths(name) for name in EQUATIONS}, indent=1) + "\n")
