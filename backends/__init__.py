"""Matrices to answers. A backend is found by its name, and imported only then."""

from __future__ import annotations

from importlib.metadata import EntryPoint, entry_points

from stochc.backends.base import Backend
from stochc.backends.bridge import Bridge
from stochc.base.errors import StochcError, suggest

GROUP = "stochc.backends"
BUILT_IN = {
    "auto": "auto:Auto",
    "dense": "dense.solver:Dense",
    "highs": "highs:Highs",
    "sparse": "sparse.solver:Sparse",
    "tableau": "tableau.solver:Tableau",
    "ipm": "ipm.backend:InteriorPoint",
    "pyomo": "pyomo_backend:Pyomo",
    "cvxpy": "cvxpy_backend:Cvxpy",
}


def find_backend(name: str) -> Backend:
    """A new backend. Other packages add theirs by an entry point in `GROUP` that names a `Backend` class.

    A backend that reaches other solvers takes one's name after a colon, as in "cvxpy:clarabel".
    """
    name, colon, solver = name.partition(":")
    known = {key: EntryPoint(key, f"{__name__}.{where}", GROUP) for key, where in BUILT_IN.items()}
    if name not in known:
        known |= {point.name: point for point in entry_points(group=GROUP)}
    if name not in known:
        raise StochcError(f"there is no backend `{name}`", suggest(name, known))
    try:
        kind = known[name].load()
    except (ImportError, AttributeError) as error:
        raise StochcError(f"the backend `{name}` cannot be loaded: {error}", "install its package again") from error
    if not (isinstance(kind, type) and issubclass(kind, Backend)):
        hint = "its entry point must name a subclass of stochc.backends.base.Backend"
        raise StochcError(f"`{known[name].value}` is not a backend", hint)
    if not colon:
        return kind()
    if not issubclass(kind, Bridge):
        raise StochcError(f"the `{name}` backend has no choice of solver", f"write `{name}` alone, or `pyomo:{solver}`")
    if not solver.replace("_", "").replace("-", "").isalnum():
        raise StochcError(f"`{solver}` is not the name of a solver", f"write it as in `{name}:highs`")
    return kind.through(solver)()
