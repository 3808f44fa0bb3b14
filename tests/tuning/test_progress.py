import lagloop as ll
import pytest
from lagloop import _core
from lagloop._base import progress


@pytest.mark.parametrize(("wanted", "is_shown"), [(False, False), (None, True)])
def test_a_sweep_without_progress_silences_the_core_too(monkeypatch, wanted, is_shown):
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    clocks, sweep = [], _core.sweep

    def slow_sweep(*arguments):
        clocks.append(progress.clock(60))
        return sweep(*arguments)

    monkeypatch.setattr(_core, "sweep", slow_sweep)
    ll.sweep(ll.fopdt(1, 1, 1), 0.5, 0.5, progress=wanted)
    assert (clocks[0] is not None) == is_shown
