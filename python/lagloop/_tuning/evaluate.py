"""The figures of a controller that the user already has."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias, overload

from .. import _core
from .._base.arrays import finite
from .._base.errors import InputError, LagloopError, announce, refuse_unused
from .._core import PID, System
from .._systems.interop import converted
from .any_controller import Evaluation, evaluated
from .description import Target
from .design import finished, predicted_move
from .move_plan import Asked
from .plants import Plant, Plants, plants_of
from .tuning import Tuning

Settings: TypeAlias = PID | Mapping[str, float]
# The highest Ms on the plausible plants over that on the model, up to which they are worth giving.
_WIDEST_DOUBT = 2.0
_PLAIN_NAMES = ("kp", "ki", "kd", "tf", "b", "c")


@overload
def evaluate(  # type: ignore[overload-overlap]
    plant: Plant, settings: Settings, target: Target | str | None = None, *, move: Asked = None
) -> Tuning: ...
@overload
def evaluate(plant: Plant, settings: System) -> Evaluation: ...
def evaluate(
    plant: Plant,
    settings: Settings | System,
    target: Target | str | None = None,
    *,
    move: Asked = None,
) -> Tuning | Evaluation:
    """Judges a controller as `tune` judges its own. An unstable loop comes with a warning.

    Parameters
    ----------
    plant
        As in `tune`.
    settings
        A dict under the target's names and in its units, as in ``Tuning.settings``; or a `PID` in
        the plant's units, whose filter a target may replace with its own. Where the device's
        settings have no sign, it is taken to act in the right direction. Any other system, such
        as a `smith_predictor`, gives an `Evaluation`, and takes no target and no move.
    target
        From `target`, or its name.
    move
        As in `tune`.

    Examples
    --------
    >>> gains = {"pid_Kp": 18, "pid_Ki": 2, "pid_Kd": 22}
    >>> round(ll.evaluate(ll.fopdt(1.5, 120, 3), gains, "klipper").margins.ms, 3)
    2.343
    """
    found: Tuning | Evaluation
    if isinstance(settings, PID | Mapping):
        found = judged(plants_of(plant, target=target).moving(move), settings, "settings")
    elif (system := settings if isinstance(settings, System) else converted(settings)) is None:
        raise TypeError(
            f"settings must be a PID, a dict or a system, got {type(settings).__name__}"
        )
    else:
        refuse_unused("a controller that is no PID", (), target=target, move=move or None)
        found = evaluated(plants_of(plant), system)
    announce(found.warnings)
    return found


def judged(plants: Plants, settings: Settings, name: str) -> Tuning:
    plants.require_usable()
    if name == "current":
        plants = replace(plants, disturbances=())
    if plants.installation is not None and plants.large_move and isinstance(settings, Mapping):
        sign = _core.gain_sign(plants.nominal)
        plants = plants.installed_as(plants.installation.with_given_limits(settings, sign))
    return finished(plants, "evaluate", _core.evaluate(plants, _controller(plants, settings, name)))


def _running(plants: Plants) -> Tuning | None:
    """The controller that a fit's log shows, under the law that was fitted to it."""
    pid = None if plants.fit is None else plants.fit.running_controller
    if pid is None:
        return None
    found = None
    # It is only there to compare with, so its failure must not cost the new design.
    with suppress(LagloopError):
        found = judged(replace(plants, installation=None, large_move=None), pid, "current")
        if plants.installation is not None:
            found = replace(found, _settings=plants.installation.settings(found.controller))
        found = replace(found, move=predicted_move(plants, pid))
    return found


def with_running(plants: Plants, tuning: Tuning) -> Tuning:
    """With the controller that the log shows, if the log can tell how robust that is.

    The loop was stable while it was logged. If it is not on every plausible plant, or its peak
    differs widely among them, they are not known at that controller's frequencies. Nor are they
    if only disturbances moved the loop."""
    found = _running(plants)
    if found is None or plants.fit is None:
        return tuning
    is_agreed = found.margins.stable and found.worst_ms < _WIDEST_DOUBT * found.margins.ms
    if is_agreed and not plants.fit._evidence.is_routine:
        return replace(tuning, current=found)
    note = "this log cannot tell how robust the installed controller is: it does not show the "
    note += "plant at the frequencies that limit that loop"
    return replace(tuning, notes=(*tuning.notes, note))


def _controller(plants: Plants, settings: Settings, name: str) -> PID:
    installation = plants.installation
    if isinstance(settings, PID):
        if installation is None:
            return settings
        device = installation.target
        b = 1.0 if device.weighting == "none" else settings.b
        return settings.with_weights(b=b, c=device.derivative_on_error)
    if not isinstance(settings, Mapping):
        raise TypeError(f"{name} must be a PID or a dict, got {type(settings).__name__}")
    if installation is not None:
        return installation.controller(settings, _core.gain_sign(plants.nominal))
    given = {str(key).casefold(): finite(str(key), value) for key, value in settings.items()}
    if "kp" not in given or set(given) - set(_PLAIN_NAMES):
        raise InputError(
            f"without a target, {name} holds {', '.join(_PLAIN_NAMES)}; got {list(settings)}"
        )
    return PID(**given)
