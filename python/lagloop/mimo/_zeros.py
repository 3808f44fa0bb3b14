"""The limit that a zero in the right half plane sets."""

from contextlib import suppress

from .. import _core
from .._base.errors import Doubt, LagloopError
from .._base.result import number
from .._core import System


def zero_warnings(plant: System) -> tuple[Doubt, ...]:
    """No warning where the zeros cannot be found: the design's own check does not rest on them."""
    with suppress(LagloopError):
        if (zero := _core.limiting_zero(plant)) is not None:
            place = number(zero.real)
            if zero.imag != 0:
                place += f" ± {number(zero.imag)}j"
            text = (
                f"the plant has a zero in the right half plane, at s = {place}. Under any "
                "controller, one combination of the outputs is limited to a bandwidth of about "
                f"{abs(zero) / 2:.2g}"
            )
            return (Doubt("right_half_plane_zero", text),)
    return ()
