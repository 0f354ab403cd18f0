"""Rewrite a pickle from an earlier release, so that `pickle.load` opens it today.

    python -m sdlib.migrate OLD NEW

The results may be anywhere inside it. OLD is only read, and NEW must not exist yet. Like
`pickle.load`, this runs whatever the file names, so give it only files that you trust.

The first release did not record which paths left the domain. In its results, `Solution.escaped`
and `ErrorCurve.escaped` are therefore None. So is `Solution.dt` before version 0.4.0.
"""

import argparse
import copyreg
import io
import pickle
import pkgutil
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

MODULES = {
    # Format 1
    "sdlib._equation": "sdlib._sde",
    "sdlib._laws": "sdlib._laws.closed_forms",
    "sdlib._closed_forms": "sdlib._models.closed_forms",
    "sdlib._power_law": "sdlib._models.power_law",
    "sdlib._radius": "sdlib._models.radius",
    "sdlib._rates": "sdlib._studies.rates",
    "sdlib._scan": "sdlib._studies.scan",
    # Format 2
    "sdlib._equations.sde": "sdlib._sde",
    "sdlib._equations.ends": "sdlib._lamperti.feller",
    "sdlib._equations.line": "sdlib._lamperti.transform",
    "sdlib._equations.pieces": "sdlib._lamperti.piecewise",
    "sdlib._equations.laws": "sdlib._laws.closed_forms",
    "sdlib._equations.numerical_law": "sdlib._laws.numerical",
    "sdlib._equations.profile": "sdlib._laws.normal_scores",
    # Format 3
    "sdlib._controls": "sdlib._notebook.controls",
    "sdlib._table": "sdlib._notebook.table",
}
CLASSES = {
    "End": "Boundary",
    "Kind": "BoundaryClass",
    "Line": "LampertiTransform",
    "Pieces": "PiecewisePolynomial",
    "Profile": "NormalScores",
}


class _StandIn:
    """Carries through what cannot be built here, such as an instance of a notebook's own class."""

    name: str
    arguments: tuple[Any, ...] = ()
    called, state = False, None

    def __new__(cls, *arguments: Any) -> Self:
        self = super().__new__(cls)
        self.arguments = arguments
        return self

    def __init__(self, *arguments: Any) -> None:
        self.called = True

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __reduce__(self) -> tuple[Any, ...]:
        if self.called:
            return type(self), self.arguments, self.state
        return copyreg.__newobj__, (type(self), *self.arguments), self.state  # type: ignore[attr-defined]


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module in MODULES:
            return super().find_class(MODULES[module], CLASSES.get(name, name))
        if module.partition(".")[0] == "sdlib":
            return super().find_class(module, name)
        # Format 2 cached an interpolator, which another SciPy cannot build. A law now drops it.
        if module != "__main__" and name != "PchipInterpolator":
            with suppress(ImportError, AttributeError):
                return super().find_class(module, name)
        return type(name, (_StandIn,), {"name": f"{module}:{name}"})


class _Writer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type) and issubclass(value, _StandIn):
            return pkgutil.resolve_name, (value.name,)
        return NotImplemented


def _migrated(old: bytes) -> bytes:
    source, target = io.BytesIO(old), io.BytesIO()
    while True:  # a file may hold several pickles in a row
        _Writer(target).dump(_Reader(source).load())
        if source.tell() == len(old):
            return target.getvalue()


def _main() -> None:
    parser = argparse.ArgumentParser(
        "python -m sdlib.migrate",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("old", metavar="OLD", type=Path, help="a pickle of any format")
    parser.add_argument("new", metavar="NEW", type=Path, help="the file to write")
    files = parser.parse_args()
    try:
        new = _migrated(files.old.read_bytes())
        with files.new.open("xb") as file:
            file.write(new)
    except Exception as error:  # a damaged pickle can raise anything
        parser.exit(1, f"{files.old} was not migrated. {type(error).__name__}: {error}\n")


if __name__ == "__main__":
    _main()
