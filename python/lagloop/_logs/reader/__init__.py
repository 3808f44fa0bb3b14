"""From a file to a `Log`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._base.arrays import integer, positive
from ..._base.errors import InputError, announce, refuse_unused
from ..clock import zone_called
from ..log import Log, Moment
from ..units import unit_called
from .roles import Listed, Role, Slot

Column = str | int | None


def read_log(
    path: str | os.PathLike[str] | IO[Any] | Any,
    time: Column = None,
    input: Column | Sequence[str | int] = None,
    output: Column | Sequence[str | int] = None,
    *,
    setpoint: Column = None,
    disturbance: Column | Sequence[str | int] = None,
    step_size: float | None = None,
    step_time: float | None = None,
    sample_time: float | None = None,
    window: tuple[Moment, Moment] | None = None,
    run: int | None = None,
    sheet: str | int | None = None,
    time_unit: str | None = None,
    day_first: bool | None = None,
    time_format: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    timezone: str | None = None,
) -> Log:
    """Reads a test from a path, an open file, a data frame or a dict of arrays.

    A file may be delimited text, xlsx, JSON, MATLAB or parquet, a printer's or a sketch's output,
    or any of those compressed. The layout is detected. Where a file is ambiguous, the error names
    the option that settles it. Rows in which a chosen column has no number are left out, and
    counted in a warning.

    A list of files, each with a time column, is read as one table. Each signal then holds its value
    until its next row, and goes by its file's name if its own does not tell it apart.

    Parameters
    ----------
    time, input, output
        Columns, or a historian's tags, by name in any letter case or by index from 0; several
        inputs or outputs are a list. One that is left out is guessed if the file leaves no doubt;
        ``log.guessed`` says which were. Dates, clock times and epoch values become seconds from
        the earliest row.
    setpoint
        The set point's column, for a loop in automatic. It is guessed from the suffix SP or SV,
        or together with an input and an output.
    disturbance
        The column of a measured disturbance, or a list of them. It is never guessed.
    step_size, step_time
        For a file with no input column, as in `Log`.
    sample_time
        For a file with no time column: the time between rows.
    window
        The first and last time to keep, as in `Log.window`.
    run
        Which run to read, from 0, where time starts again within the file.
    sheet
        A workbook's sheet or an archive's file, by name or index, where several hold numbers.
    time_unit
        What to call the unit of time, where the file does not say.
    day_first
        Whether 01/02/2025 is in February, where that matters and cannot be told.
    time_format
        A ``strptime`` format, for times that are not recognised.
    encoding
        Needed only where the file is not UTF-8 or UTF-16 and its names come out wrong.
    decimal
        "." or ",", where the file is ambiguous.
    timezone
        Such as "Europe/Berlin": where the stamps are local times, so that summer time is undone.

    Examples
    --------
    >>> ll.read_log(ll.example_log()).names
    ('time_s', 'heater_percent', 'temperature_C')
    """
    from .assembly import Request, assembled
    from .time.times import Hints

    if sample_time is not None:
        sample_time = positive("sample_time", sample_time)
        refuse_unused(
            "a log read by sample_time",
            (),
            time=time,
            time_format=time_format,
            day_first=day_first,
            timezone=timezone,
        )
    if time_unit is not None:
        if not isinstance(time_unit, str):
            raise TypeError(f"time_unit must be a string, got {type(time_unit).__name__}")
        time_unit = unit_called(time_unit) or time_unit
    if window is not None and np.array(window, dtype=object).shape != (2,):
        raise InputError(f"window must be (start, end), got {window!r}")
    if step_size is None and step_time is not None:
        raise InputError("step_time needs step_size (--step-size)")
    if step_size is not None and input is not None:
        raise InputError("pass either input or step_size, not both")
    asked: dict[Slot, Column] = {}
    if sample_time is None:
        asked[Role.TIME] = time
    if step_size is None:
        asked |= _slots(Role.INPUT, input)
    asked |= _slots(Role.OUTPUT, output)
    if setpoint is not None:
        asked[Role.SETPOINT] = setpoint
    if disturbance is not None:
        asked |= _slots(Role.DISTURBANCE, disturbance)
    if timezone is not None:
        if not isinstance(timezone, str):
            raise TypeError(f"timezone must be a name, got {type(timezone).__name__}")
        zone_called(timezone)
    request = Request(
        asked,
        Hints(day_first, time_format, time_unit, timezone),
        sample_time,
        None if run is None else integer("run", run),
        (step_size, step_time),
    )
    log = assembled(path, request, sheet, encoding, decimal)
    announce(log.warnings)
    return log if window is None else log.window(*window)


def _slots(role: Role, given: Column | Sequence[str | int]) -> dict[Slot, Column]:
    if isinstance(given, str) or not isinstance(given, Sequence):
        return {role: given}
    if not given:
        raise InputError(f"{role} must name at least one column, got none")
    if any(column is None for column in given):
        raise InputError(f"a list for {role} must hold names or indices, got {given!r}")
    return {Listed(role, k): column for k, column in enumerate(given)}


def example_log() -> str:
    """The path of a bundled, simulated step test of a heater.

    The plant is ``0.8*exp(-12*s)/((90*s + 1)*(20*s + 1))``; the noise is white, of size 0.08.
    """
    return str(Path(__file__).parents[2] / "data" / "simulated_heater.csv")
