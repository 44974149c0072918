"""A second wave at the mode's frequency, as an annular chamber has.

Under a cubic flame a wave z feels the other, w, as z·|w|² and as z̄·w². Whatever breaks the ring's
symmetry adds a term in w itself. Over z, each is a change of the growth rate and of the frequency.
"""

import numpy as np

from sidlab.model.aliases import Complex
from sidlab.model.fit import Notice
from sidlab.statespace.estimate import Estimate
from sidlab.statespace.likelihood import Shapes
from sidlab.statespace.terms.selection import Term


def competition(estimate: Estimate) -> Shapes:
    """The other wave's part in the saturation. It is no option: without it ε is wrong."""
    if estimate.samples.partner is None or not estimate.has("g1"):
        return {}
    return {"neighbour": np.abs(_other(estimate))[None] ** 2}


class Coupling(Term):
    """The other wave drives this one, as when their frequencies or their growth rates differ."""

    def shapes(self, estimate: Estimate) -> Shapes:
        if estimate.samples.partner is None:
            return {}
        other, a = _other(estimate), estimate.likelihood.moduli[:-1]
        # Near zero amplitude the frame of z turns at random within one step.
        linear = other * a / (a**2 + 4 * estimate.step.q)
        rows = np.array([linear.real, linear.imag, (other**2).real, (other**2).imag])
        return {"neighbour": rows[:3], "pull": rows[[0, 1, 3]]}

    def note(self, estimate: Estimate) -> Notice | None:
        return Notice(
            "coupled-waves",
            "The two waves drive each other, as they do where the chamber is not quite symmetric. "
            "The fit allows for that.",
        )


def _other(estimate: Estimate) -> Complex:
    """The other wave as each step begins, in the frame and the unit of this one."""
    likelihood, partner = estimate.likelihood, estimate.samples.partner
    assert partner is not None
    return (partner * likelihood.directions.conj())[:-1] / likelihood.scale
