"""Many controllers on one plant."""

from __future__ import annotations

import math
import time
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import Floats, real_array
from .._base.errors import Doubt, InputError, announce
from .._base.lazy import lazy
from .._base.progress import Bar, silenced
from .._base.result import Result, Rows, number
from .._base.views import draw
from .._core import PID
from .plants import Plant, Plants, plants_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MAX_CONTROLLERS = 100_000_000
# A batch should take about this many seconds, so that Ctrl-C and the bar are not kept waiting.
_BATCH_SECONDS = 0.25
# A batch fills the cores and fits the cache, and one quick batch does not make the next too long.
_SMALLEST_BATCH, _LARGEST_BATCH, _FASTEST_GROWTH = 16, 16384, 8


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    """Figures for arrays of gains. Every array has their common shape.

    Attributes
    ----------
    ms
        Infinite where the loop is not stable.
    iae
        After a unit load step at the plant's input. Infinite where the loop is not stable or keeps
        an offset; and, with a warning, where it rings for too long to follow.
    """

    kp: Floats
    ki: Floats
    kd: Floats
    tf: Floats
    stable: NDArray[np.bool_]
    ms: Floats
    iae: Floats
    warnings: tuple[Doubt, ...]
    _plants: Plants | None = field(default=None, kw_only=True)
    _progress: bool | None = field(default=None, kw_only=True)

    _derived = "worst_ms output_noise"

    @lazy
    def _worst_cases(self) -> Floats | None:
        if self._plants is None or len(self._plants.systems) == 1:
            return None
        gains, found = (self.kp, self.ki, self.kd, self.tf), np.empty((self.ms.size, 2))
        with closing(_batches(self.ms.size, self._progress)) as batches:
            for batch in batches:
                found[batch] = self._plants.worst_cases(_rows_of(gains, batch))
        return found.T.reshape(2, *self.ms.shape)

    @property
    def worst_ms(self) -> Floats:
        """As in `Tuning`. For a fit or a list it is computed on first use."""
        return self.ms if self._worst_cases is None else self._worst_cases[0]

    @property
    def output_noise(self) -> Floats | None:
        """As in `Tuning`."""
        if self._plants is None or self._plants.rig is None or self._worst_cases is None:
            return None
        return np.asarray(self._worst_cases[1])

    def best(self, ms: float = 1.6) -> PID:
        """The controller with the least IAE among those with ``worst_ms`` at most ``ms``. Unlike
        `tune`, it puts no bound on Mt or on noise."""
        if self._plants is not None:
            self._plants.require_usable()
        cost = np.where(self.worst_ms <= ms, self.iae, np.inf)
        if not np.isfinite(cost).any():
            raise InputError(f"no controller in the sweep has Ms <= {ms} and a finite IAE")
        return PID(*(gain.flat[cost.argmin()] for gain in (self.kp, self.ki, self.kd, self.tf)))

    def _rows(self) -> Rows:
        rows = [
            ("controllers", f"{self.stable.size}, in shape {self.stable.shape}"),
            ("stable", str(self.stable.sum())),
            ("least Ms", number(self.ms.min(initial=np.inf))),
        ]
        if self._worst_cases is not None:
            rows.append(("least worst Ms", number(self.worst_ms.min(initial=np.inf))))
        return [*rows, ("least IAE", number(self.iae.min(initial=np.inf)))]

    def plot(self, ax: Axes | None = None, **style: object) -> Axes:
        """Draws the stable region of a grid with contours of Ms and IAE, or both along a line."""
        return cast("Axes", draw(self, ax, **style))


def _rows_of(gains: Sequence[Floats], batch: slice) -> Floats:
    return np.stack([gain.flat[batch] for gain in gains], axis=1)


def _batches(total: int, progress: bool | None) -> Generator[slice, None, None]:
    done, size = 0, _SMALLEST_BATCH
    with (
        silenced(progress is False),
        closing(Bar(total, " controllers", wanted=bool(progress))) as bar,
    ):
        while done < total:
            count, before = min(size, total - done), time.perf_counter()
            yield slice(done, done + count)
            done += count
            bar.advance(count)
            seconds = max(time.perf_counter() - before, _BATCH_SECONDS / _FASTEST_GROWTH)
            size = min(max(int(size * _BATCH_SECONDS / seconds), _SMALLEST_BATCH), _LARGEST_BATCH)


def sweep(
    plant: Plant,
    kp: ArrayLike,
    ki: ArrayLike,
    kd: ArrayLike = 0.0,
    tf: ArrayLike = 0.0,
    *,
    progress: bool | None = None,
) -> Sweep:
    """Stability, Ms and load IAE of a PID for every set of gains, on all cores.

    Parameters
    ----------
    plant
        As in `tune`. For a fit or a list, ``worst_ms`` covers every plant, and the rest is nominal.
    kp, ki, kd, tf
        Numbers or arrays that broadcast together; ``kp[:, None]`` with ``ki`` makes a grid.
    progress
        Whether to show a bar. By default one appears after two seconds.

    Examples
    --------
    >>> ll.sweep(ll.fopdt(1, 1, 1), [0.5, 3.0], 0.5).stable
    array([ True, False])
    """
    plants = plants_of(plant)
    given = {"kp": kp, "ki": ki, "kd": kd, "tf": tf}
    arrays = [real_array(name, value).copy() for name, value in given.items()]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise InputError(
            f"kp, ki, kd and tf must broadcast together, got shapes {shapes}; for a grid, "
            "pass kp[:, None]"
        ) from None
    total = math.prod(shape)
    if total > _MAX_CONTROLLERS:
        raise InputError(
            f"the number of controllers exceeds the limit of {_MAX_CONTROLLERS}, got {total}"
        )
    # The extremes hold any bad value, so it is refused before the work starts.
    for pick in (np.min, np.max):
        PID(*(pick(array, initial=0.0) for array in arrays))
    gains = [np.broadcast_to(array, shape) for array in arrays]
    stable, ms, iae = np.empty(total, bool), np.empty(total), np.empty(total)
    with closing(_batches(total, progress)) as batches:
        for batch in batches:
            found = _core.sweep(plants.nominal, _rows_of(gains, batch))
            stable[batch], ms[batch], iae[batch] = found.T
    endless = np.count_nonzero((stable & np.isinf(iae)).reshape(shape) & (gains[1] != 0))
    doubts = list(plants.warnings)
    if endless:
        text = f"{endless} barely stable loops ring for too long to follow; their iae is inf"
        doubts.append(Doubt("endless_ringing", text))
    return Sweep(
        **dict(zip(given, gains, strict=True)),
        stable=stable.reshape(shape),
        ms=ms.reshape(shape),
        iae=iae.reshape(shape),
        warnings=announce(doubts),
        _plants=plants,
        _progress=progress,
    )
