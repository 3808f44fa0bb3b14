"""The degrees of freedom of a plant."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import _core
from .._base.arrays import whole_number
from .._base.errors import InputError
from .._base.result import Result, Rows


@dataclass(frozen=True, repr=False)
class DegreesOfFreedom(Result):
    """A count of what can be controlled.

    Attributes
    ----------
    freedom
        The variables less the independent equations.
    controllable
        That less the variables fixed from outside: the most that can be held, and as many inputs
        are needed.
    redundant
        Equations that the pattern shows to add nothing. Numerical dependence is not seen.
    """

    variables: int
    equations: int
    freedom: int
    controllable: int
    redundant: tuple[str, ...]

    def _rows(self) -> Rows:
        counts = [
            (name, str(getattr(self, name)))
            for name in ("variables", "equations", "freedom", "controllable")
        ]
        if not self.redundant:
            return counts
        return [*counts, ("redundant", ", ".join(self.redundant))]


def degrees_of_freedom(
    variables: int | Sequence[str],
    equations: int | Mapping[str, Iterable[str]],
    fixed: int | Sequence[str] = 0,
) -> DegreesOfFreedom:
    """From counts, or from names and the variables that each equation holds.

    Examples
    --------
    >>> ll.structure.degrees_of_freedom(17, 9, fixed=4).controllable
    4
    """

    def count(name: str, given: Any) -> int:
        if not isinstance(given, Iterable):
            return whole_number(name, given)
        names = list(given)
        if not all(isinstance(each, Hashable) for each in names):
            raise TypeError(f"{name} must be a count or a list of names")
        return len(set(names))

    unknowns = count("variables", variables)
    redundant: tuple[str, ...] = ()
    if isinstance(equations, Mapping):
        if not isinstance(variables, Iterable):
            raise InputError("variables must be names when the equations name them")
        index = {name: k for k, name in enumerate(variables)}
        held = {name: list(names) for name, names in equations.items()}
        for owner, names in [
            *held.items(),
            ("fixed", fixed if isinstance(fixed, Iterable) else []),
        ]:
            if unknown := [name for name in names if name not in index]:
                raise InputError(
                    f"{owner!r} names {unknown[0]!r}, which is not among the variables"
                )
        matched = _core.matching([[index[name] for name in names] for names in held.values()])
        redundant = tuple(name for name, mate in zip(held, matched, strict=True) if mate is None)
    independent = count("equations", equations) - len(redundant)
    left = unknowns - independent - count("fixed", fixed)
    if left < 0:
        raise InputError(
            "the plant is overspecified: equations and fixed variables exceed the "
            f"variables by {-left}"
        )
    return DegreesOfFreedom(unknowns, independent, unknowns - independent, left, redundant)
