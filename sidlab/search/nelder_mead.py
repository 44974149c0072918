"""The Nelder–Mead simplex search."""

import scipy

from sidlab.model.aliases import Array
from sidlab.search.descent import Descent, cost, settled


def nelder_mead(descent: Descent, limit: int = 600) -> bool:
    """SciPy's simplex search. It needs no smoothness, and many evaluations.

    The best corner often stays put for an iteration, so the stop rule must hold between it and
    every other corner. `limit` caps the iterations.
    """
    point, _, first = descent.start
    known, simplex = {point.tobytes(): first}, None

    def value(point: Array) -> float:
        if (key := point.tobytes()) not in known:
            known[key] = cost(*descent.evaluate([point]))
        return known[key]

    for _ in range(limit):
        # SciPy's own stop rule differs and its callback hides the simplex, so take single steps.
        options = {"initial_simplex": simplex, "maxiter": 2, "xatol": -1}
        result = scipy.optimize.minimize(value, point, method="Nelder-Mead", options=options)
        simplex, costs = result.final_simplex
        descent.visit(simplex[0], costs[0])
        if all(settled(simplex[0], costs[0], *c) for c in zip(simplex, costs, strict=True)):
            return True
    return False
