"""What a term is, and the one rule by which it stays: chance would seldom gain as much."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from scipy import special

from sidlab.model.aliases import Array
from sidlab.model.fit import Notice
from sidlab.search.scoring import RARE
from sidlab.statespace.estimate import Estimate
from sidlab.statespace.likelihood import Likelihood, Shapes

Start = tuple[Likelihood, Array]
PROMISING = 0.05  # the chance, by a quick test, below which a term is worth the time of a fit
_TOLERANCE = 0.01  # in log likelihood


class Term:
    """Shapes that are added to the filter's curves, and the words for what they find.

    freedom: its degrees of freedom, if they are not one for each shape.
    rate: the share of records without it in which chance may let it in.
    rounds: how often its shapes are made afresh, if they come from the last fit.
    waits_for: the terms that go first if the record asks for them too, as it would mimic them.
    """

    freedom: float | None = None
    rate = RARE
    rounds = 0
    waits_for: tuple[type["Term"], ...] = ()

    def shapes(self, estimate: Estimate) -> Shapes:
        """What it adds to the model of `estimate`: nothing, where it does not apply."""
        raise NotImplementedError

    def starts(self, estimate: Estimate, shapes: Shapes) -> list[Start]:
        """The likelihood with its shapes, and a start for each maximum that is worth a search."""
        return [estimate.extended(shapes)] if estimate.score(shapes) < PROMISING else []

    def matters(self, before: Estimate, after: Estimate) -> bool:
        """Whether it changes enough to be worth its parameters. A long record proves anything."""
        return True

    def note(self, estimate: Estimate) -> Notice | None:
        """What to tell the user of a fit that has it."""
        return None


def is_needed(gain: float, freedom: float = 1, rate: float = RARE) -> bool:
    """Whether chance gives this gain in log likelihood less often than `rate`."""
    return bool(special.chdtrc(freedom, 2 * max(gain, 0)) < rate)


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit without a term, and the maxima with it, of which the best is first."""

    term: Term
    before: Estimate
    maxima: list[Estimate]

    @property
    def after(self) -> Estimate:
        """The fit with the term."""
        return self.maxima[0]

    def is_needed(self, rate: float) -> bool:
        """Whether chance gains as much less often than `rate`."""
        freedom = self.term.freedom or self.after.theta.size - self.before.theta.size
        return is_needed(self.after.gain(self.before), freedom, rate)

    @property
    def succeeds(self) -> bool:
        """Whether the record asks for the term."""
        return self.is_needed(self.term.rate) and self.term.matters(self.before, self.after)


def tried(estimate: Estimate, term: Term) -> Trial | None:
    """Fit a term, unless it does not apply or promises nothing."""
    starts = term.starts(estimate, shapes) if (shapes := term.shapes(estimate)) else []
    maxima = [Estimate.of(*start, _TOLERANCE) for start in starts]
    maxima.sort(key=lambda found: found.optimum.value)
    return Trial(term, estimate, maxima) if maxima else None


@dataclass(frozen=True, eq=False)
class Selection:
    """A fit, the trials of the terms that it has, and the last trials of those that it lacks."""

    estimate: Estimate
    kept: list[Trial] = field(default_factory=list)
    refused: list[Trial] = field(default_factory=list)

    def having(self, trial: Trial) -> "Selection":
        """The selection with one more term."""
        found = trial.after
        for _ in range(trial.term.rounds):
            likelihood, _ = trial.before.extended(trial.term.shapes(found))
            again = Estimate.of(*found.recast(likelihood.shapes), _TOLERANCE)
            found = again if again.gain(trial.before) > 0 else found
        return Selection(found, [*self.kept, trial])

    def among(self, terms: Sequence[Term]) -> "Selection":
        """Add the term that gains most, for as long as the record asks for any."""
        trials = [trial for term in terms if (trial := tried(self.estimate, term))]
        wanted = [trial for trial in trials if trial.succeeds]
        ready = [t for t in wanted if not any(isinstance(o.term, t.term.waits_for) for o in wanted)]
        best = max(ready, key=lambda trial: trial.after.gain(trial.before), default=None)
        if best is None:
            return Selection(self.estimate, self.kept, trials)
        return self.having(best).among([term for term in terms if term is not best.term])

    def notes(self) -> list[Notice]:
        """What the terms have to tell."""
        return [note for trial in self.kept if (note := trial.term.note(self.estimate))]

    def trial(self, kind: type[Term]) -> Trial | None:
        """The last trial of a kind of term."""
        return next((t for t in self.refused + self.kept[::-1] if isinstance(t.term, kind)), None)
