"""How much the loops of a plant interact, and which to pair."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._base.arrays import Floats, real_array, real_number, real_vector, whole_number
from .._base.errors import Doubt, InputError, announce
from .._base.plain import Plain, pick, plain
from .._base.result import Result, Rows, extent, number
from .._base.views import draw
from .._core import System
from .._systems.frequency import bode
from ._arguments import Plant, as_plant, scaled
from ._open_answers import doubts_on, share_agreeing, warn_if_open
from ._zeros import zero_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Two relative gains this close mean the same, on whichever side of a limit they lie.
_SAME_GAIN = 0.1
# Two singular values within this factor lead to the same design.
_SAME_SIZE = 2.0


class GainArray(np.ndarray[Any, np.dtype[Any]]):
    """A NumPy array that knows the names of its rows and columns. Indexing and arithmetic give
    plain arrays.

    Attributes
    ----------
    outputs, inputs
        The names of the rows and of the columns.
    omega
        The frequency, or the frequencies along the first axis.
    numerator
        For `rdg`: the gains before the division by the disturbance's own, which are always finite.
    """

    outputs: list[str]
    inputs: list[str]
    omega: Floats
    numerator: NDArray[Any]
    _noun = "relative gain"

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        def plain(items: Any) -> tuple[Any, ...]:
            return tuple(
                np.asarray(item) if isinstance(item, GainArray) else item for item in items
            )

        if "out" in options:
            options["out"] = plain(options["out"])
        return getattr(ufunc, method)(*plain(inputs), **options)

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __reduce__(self) -> Any:
        return _labelled, (np.asarray(self), vars(self))

    def _as_table(self) -> Result | None:
        # A view, such as the transpose, has no names.
        return _GainTable(self) if vars(self) and self.omega.ndim == 0 else None

    def __repr__(self) -> str:
        return repr(self._as_table() or np.asarray(self))

    def _repr_html_(self) -> str | None:
        table = self._as_table()
        return table._repr_html_() if table else None

    def to_dict(self) -> dict[str, Plain]:
        """The ``values`` and the attributes, as plain JSON data."""
        return {"values": plain(np.asarray(self))} | pick(
            self, " ".join(k for k in vars(self) if k[0] != "_")
        )

    def plot(self, ax: Axes | None = None, **style: object) -> Axes:
        """Draws a heat map, or the size of each entry over frequency."""
        return cast("Axes", draw(self, ax, **style))


def _labelled(values: NDArray[Any], labels: dict[str, Any]) -> GainArray:
    array = values.view(GainArray)
    vars(array).update(labels)
    return array


@dataclass(repr=False)
class _GainTable(Result):
    gains: GainArray

    def _title(self) -> str:
        return f"{self.gains._noun.capitalize()}s at frequency {self.gains.omega:g}"

    def _table(self) -> list[list[str]]:
        rows = zip(self.gains.outputs, np.reshape(self.gains, (len(self.gains), -1)), strict=True)
        return [["", *self.gains.inputs]] + [
            [name, *(f"{x + 0:.4g}" for x in row)] for name, row in rows
        ]


def _at(omega: ArrayLike, value: Callable[[float], Any]) -> tuple[Floats, NDArray[Any]]:
    points = real_array("omega", omega).copy()
    if points.ndim > 1 or points.size == 0:
        raise InputError(f"omega must be a number or a row of them, got shape {points.shape}")
    first = np.asarray(value(float(points.flat[0])))
    values = np.empty(points.shape + first.shape, first.dtype)
    rows = values.reshape(-1, *first.shape)
    rows[0] = first
    for k in range(1, points.size):
        rows[k] = value(points[k])
    return points, values if points.any() else values.real.copy()


def _on_the_same_side(first: ArrayLike, second: ArrayLike, limit: float = 0) -> bool:
    own, other = np.real(first) - limit, np.real(second) - limit
    return not np.any((own * other < 0) & (np.abs(own - other) > _SAME_GAIN))


def rga(plant: Plant, omega: ArrayLike = 0) -> GainArray:
    """The relative gain array: real at steady state, complex at other frequencies.

    A plant that is not square takes the pseudo-inverse. Integrators that factor out of whole rows
    or columns are taken out. A singular plant is an error.

    Examples
    --------
    >>> ll.mimo.rga(ll.plants.wood_berry())
    Relative gains at frequency 0
              reflux   steam
      top      2.009  -1.009
      bottom  -1.009   2.009
    """
    system = as_plant(plant)
    points, values = _at(omega, lambda w: _core.relative_gains(system, w))
    if points.ndim == 0:
        warn_if_open(
            plant,
            "the sign of a relative gain",
            lambda other: _on_the_same_side(_core.relative_gains(other, float(points)), values),
        )
    return _labelled(values, {"outputs": system.outputs, "inputs": system.inputs, "omega": points})


def rga_sensitivity(plant: Plant, omega: float = 0) -> float:
    """The least relative change of one gain that makes a square plant singular: ``1/max|rga|``."""
    gains = rga(plant, real_number("omega", omega))
    if gains.shape[0] != gains.shape[1]:
        raise InputError(f"plant must be square, got {gains.shape}")
    return float(1 / np.abs(gains).max())


def niederlinski(plant: Plant) -> float:
    """``det(K)/prod(diag(K))`` of the steady gains. If it is negative, a stable plant with integral
    action in every loop is unstable however it is tuned.

    Examples
    --------
    >>> ll.mimo.niederlinski([[2, 1], [1, 2]])
    0.75
    """
    index = _core.niederlinski(as_plant(plant))
    what = "the sign of the Niederlinski index"
    warn_if_open(plant, what, lambda other: _core.niederlinski(other) * index > 0)
    return index


@dataclass(frozen=True, repr=False)
class Pairing(Result):
    """One way to pair outputs with inputs; ``plant[:, pairing.inputs]`` has it on the diagonal.

    Attributes
    ----------
    inputs
        The index of the input for each output.
    names
        The same by name.
    relative_gains
        Those of the pairs. A zero means that the loop works only through the others.
    rga_number
        The sum of the sizes of the entries of ``rga - identity``.
    niederlinski
        None where a paired steady gain is zero.
    confidence
        For a fit: the share of its plausible plants on which this pairing is the best.
    """

    inputs: tuple[int, ...]
    names: dict[str, str]
    relative_gains: tuple[complex, ...]
    rga_number: float
    niederlinski: float | None
    confidence: float | None = None

    def _rows(self) -> Rows:
        pairs = []
        for (output, source), gain in zip(self.names.items(), self.relative_gains, strict=True):
            text = f"by {source}, relative gain {gain:.4g}"
            if gain == 0:
                text += "; it works only through the other loops"
            pairs.append((output, text))
        pairs += [
            ("RGA number", number(self.rga_number)),
            ("Niederlinski", number(self.niederlinski)),
        ]
        if self.confidence is not None:
            pairs.append(("confidence", f"best on {self.confidence:.0%} of the plausible plants"))
        return pairs


def pairings(plant: Plant, omega: float = 0, *, count: int | None = None) -> list[Pairing]:
    """The pairings with no negative steady relative gain or Niederlinski index, best first.

    They are ranked by the RGA number at ``omega``. The list may be empty. With spare inputs,
    each choice of inputs is judged as a square plant, with the others in manual.

    Parameters
    ----------
    count
        The most to list. By default all for up to six loops, else ten.

    Examples
    --------
    >>> ll.mimo.pairings([[1, 5], [4, -1]])[0].inputs
    (1, 0)
    """
    found, is_complete = ranked_pairings(
        plant, omega, None if count is None else whole_number("count", count)
    )
    if not is_complete:
        text = "the search was cut short, so there may be more pairings, all worse than these"
        announce([Doubt("search_cut_short", text)])
    announce(zero_warnings(as_plant(plant)))
    announce(doubts_on("the best pairing", found[0].confidence if found else None))
    return found


def ranked_pairings(plant: Plant, omega: float, most: int | None) -> tuple[list[Pairing], bool]:
    """And whether the search was complete."""
    system = as_plant(plant)
    found, is_complete = _core.pairings(system, omega, most)

    def confidence(inputs: list[int]) -> float | None:
        return share_agreeing(
            plant, lambda other: inputs in [each[0] for each in _core.pairings(other, omega, 1)[0]]
        )

    return [
        Pairing(
            tuple(inputs),
            {output: system.inputs[j] for output, j in zip(system.outputs, inputs, strict=True)},
            tuple(gain if omega else gain.real for gain in gains),
            distance,
            index,
            confidence(inputs),
        )
        for inputs, gains, distance, index in found
    ], is_complete


@dataclass(frozen=True, repr=False, eq=False)
class SingularValues(Result):
    """A plant's singular values, largest first, with frequency on the first axis."""

    omega: Floats
    values: Floats

    _derived = "condition_number"

    @property
    def condition_number(self) -> float | Floats:
        """The largest over the smallest; infinite where rank is lost."""
        largest, least = self.values[..., 0], self.values[..., -1]
        return np.divide(largest, least, out=np.full_like(largest, np.inf), where=least > 0)[()]

    def _rows(self) -> Rows:
        first = ", ".join(map(number, np.atleast_2d(self.values)[0]))
        return [extent("omega", np.atleast_1d(self.omega)), ("at the first", first)]

    def plot(self, ax: Axes | None = None, **style: object) -> Axes:
        """Draws them over frequency."""
        return cast("Axes", draw(self, ax, **style))


def singular_values(
    plant: Plant,
    omega: ArrayLike | None = None,
    *,
    input_scales: ArrayLike | None = None,
    output_scales: ArrayLike | None = None,
) -> SingularValues:
    """The gains of a plant in its strongest to its weakest direction. They depend on the units.

    Parameters
    ----------
    omega
        One frequency or several; by default they span the plant's corners.
    input_scales, output_scales
        The typical size of each signal, which becomes its unit.
    """
    system = scaled(as_plant(plant), input_scales, output_scales)
    points = real_vector("omega", bode(system).omega) if omega is None else omega
    found = SingularValues(*_at(points, lambda w: _core.principal_gains(system, w)))

    def agrees(other: System) -> bool:
        own = _core.principal_gains(scaled(other, input_scales, output_scales), float(found.omega))
        return bool(own[-1] / _SAME_SIZE <= found.values[-1] <= own[-1] * _SAME_SIZE)

    if found.omega.ndim == 0:
        warn_if_open(plant, "the smallest singular value", agrees)
    return found


def resiliency(
    plant: Plant,
    omega: ArrayLike = 0,
    *,
    input_scales: ArrayLike | None = None,
    output_scales: ArrayLike | None = None,
) -> float | Floats:
    """Morari's resiliency index: the smallest singular value, as in `singular_values`.

    Examples
    --------
    >>> round(float(ll.mimo.resiliency(ll.plants.wood_berry())), 4)
    4.0645
    """
    found = singular_values(plant, omega, input_scales=input_scales, output_scales=output_scales)
    return found.values[..., -1][()]


def condition_number(
    plant: Plant,
    omega: ArrayLike = 0,
    *,
    input_scales: ArrayLike | None = None,
    output_scales: ArrayLike | None = None,
) -> float | Floats:
    """The largest singular value over the smallest, as in `singular_values`."""
    found = singular_values(plant, omega, input_scales=input_scales, output_scales=output_scales)
    return found.condition_number
