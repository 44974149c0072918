"""Fits that are slower than the signal."""

from types import SimpleNamespace

import numpy as np

from sidlab.live import session
from sidlab.live.sources import Feed


def test_slow_fits_say_that_they_are_behind_and_skip_to_the_present(monkeypatch):
    clock = SimpleNamespace(now=1.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(session, "time", clock)

    def chunks():
        for second in range(1, 100):
            while clock.now < second:
                clock.now += 0.01
                yield np.empty(0)
            yield np.ones(1000)

    waiting, ages = session.Backlog(lambda: None), []
    for fit in waiting.rows(Feed(chunks(), 1000.0, "", ""), "run", None, 1.0, 1.0):
        ages.append((clock.now - fit.end, waiting.behind))
        clock.now += 2
    assert len(ages) > 30 and 3 < max(ages)[0] < 10
    assert all(behind for age, behind in ages[:-8] if age > 3.1)
