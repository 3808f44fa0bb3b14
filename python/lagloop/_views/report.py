"""A tuning as one self-contained HTML page."""

import dataclasses
import math
import os
from collections.abc import Iterator
from functools import singledispatch
from html import escape

from matplotlib.figure import Figure

from .._base.arrays import real_pair
from .._base.errors import InputError
from .._base.result import number
from .._core import __version__
from .._tuning import summary
from .._tuning.description import Target
from .._tuning.schedule import scheduled
from .._tuning.tuning import Tuning
from . import scheme_report as schemes
from .before_after import Trial, figure_of
from .fit import draw_fit
from .loop import draw_nyquist_curves
from .move import draw_moves, moves_of
from .operating import draw_gain
from .page import banner, bullets, pair, picture, table, write_page
from .panels import add_panel
from .sketch import Chain, sketch


def _summary(tuning: Tuning) -> Iterator[str]:
    fit, (lead, text) = tuning._given.fit, summary.to_enter(tuning)
    has_doubts = bool(tuning.warnings) or (fit is not None and fit.verdict != "good")
    kind = "doubtful" if has_doubts or summary.has_little_margin(tuning) else "good"
    said = summary.verdict(tuning) + (" Read the warnings." if tuning.warnings else "")
    yield banner(kind if summary.is_stable(tuning) else "unsafe", escape(said))
    yield f"<p>{escape(lead)}</p><pre>{escape(text)}</pre>"
    yield bullets(summary.expectations(tuning) + summary.alternative_lines(tuning))


def _scheme(tuning: Tuning) -> Iterator[str]:
    if tuning.feedforwards:
        moved, read = tuning._entry.names
        yield "<h2>Scheme</h2>"
        yield sketch([Chain([("PID", read)], moved, list(tuning.feedforwards))], [read])


def _feedforward(tuning: Tuning) -> Iterator[str]:
    for each in tuning.feedforwards.values():
        yield from schemes.feedforward_parts(each)
    if tuning.feedforwards:
        first = "With the feedforward off, enter the PID's settings and put the loop in automatic."
        yield schemes.commissioning([first, *schemes.feedforward_steps(list(tuning.feedforwards))])


def _settings(tuning: Tuning) -> Iterator[str]:
    device = tuning.target
    yield f"<h2>Settings{escape(f' for {device.name}') if device else ''}</h2>"
    yield "" if device else f"<pre>{escape(tuning.paste)}</pre>"
    rows = [(name, number(value)) for name, value in tuning.settings.items()]
    if device is None:
        rows += [
            ("law", "kp + ki/s + kd s/(tf s + 1)"),
            ("times in", tuning.time_unit or "the plant's unit"),
        ]
    yield table([*rows, ("direction", tuning.direction), *tuning._surge_rows()])
    if device is not None:
        yield bullets([*device.traps, *(f"not confirmed: {text}" for text in device.unconfirmed)])


def _data(tuning: Tuning) -> Iterator[str]:
    fit = tuning._given.fit
    if fit is None:
        yield f"<h2>Plant</h2><pre>{escape(repr(tuning.plant))}</pre>"
        return
    count = len(fit.logs)
    figure = Figure(figsize=(6.8, 4.2 * count))
    rows = [(k / count, (k + 1) / count) for k in reversed(range(count))]
    panels = [add_panel(figure, up=row, twin=True) for row in rows]
    draw_fit(fit, panels if count > 1 else panels[0])
    yield "<h2>Data and fit</h2>"
    yield pair(
        picture(figure, "The log, the model and the plausible plants."),
        table(fit.log._rows() + fit._rows()),
    )


def _schedule(tuning: Tuning) -> Iterator[str]:
    """What a PID for each operating point would be, under the same options."""
    fit = tuning._given.fit
    if fit is None or not fit._evidence.varies:
        return
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    draw_gain(fit, figure.subplots())
    parts = [picture(figure, "The plant's steady gain at each operating point.")]
    if tuning._schedule:
        heading, *rows = (found := scheduled(fit, tuning._schedule))._table()
        parts.append(f"<div>{table(rows, heading)}{table(found._rows())}</div>")
    yield "<h2>Across the range</h2><p>The settings above hold over all of it. "
    yield (
        "A schedule does better, if the device can switch its gains.</p>"
        if tuning._schedule
        else "</p>"
    )
    yield pair(*parts)


def _large_move(tuning: Tuning) -> Iterator[str]:
    if moves := moves_of(tuning):
        figure = Figure(figsize=(11, 4), layout="constrained")
        draw_moves(moves, figure.subplots(1, 2), tuning.time_unit)
        yield "<h2>The large move</h2>"
        yield table([(name, move._in_words(tuning.time_unit)) for name, move in moves.items()])
        yield picture(figure, "Simulated under the device's whole law, on the most typical plant.")


def _responses(tuning: Tuning, limits: tuple[float, float] | None) -> Iterator[str]:
    trial = Trial.of(tuning, limits)
    within = (
        f"The input stays within {limits[0]:g} and {limits[1]:g}."
        if limits
        else "No limits on the input were given."
    )
    yield f"<h2>{'Before and after' if tuning.current else 'Responses'}</h2>"
    yield f"<p>Simulated on the model. {within}</p>"
    yield pair(
        picture(
            figure_of(tuning, trial, (trial.setpoint, 0)),
            f"A set-point step of {trial.setpoint:.3g}.",
        ),
        picture(
            figure_of(tuning, trial, (0, trial.load)), f"A load of {trial.load:.3g} at the input."
        ),
    )
    curves = Figure(figsize=(5.6, 4.6))
    draw_nyquist_curves(tuning, add_panel(curves))
    pictures = [
        picture(curves, "Nyquist curves. The further they stay from -1, the more robust the loop.")
    ]
    if tuning._given.rig is not None:
        noisy = figure_of(tuning, trial, (0, trial.load), noisy=True)
        pictures.insert(
            0,
            picture(noisy, "That load again, with the sensor's noise in the controller's output."),
        )
    yield f"<h2>{'Noise and robustness' if len(pictures) > 1 else 'Robustness'}</h2>"
    yield pair(*pictures, _figures(tuning))


def _figures(tuning: Tuning) -> str:
    def column(each: Tuning) -> list[str]:
        margins = each.margins
        values = [each.worst_ms, margins.ms, margins.mt, margins.gain_margin, margins.phase_margin]
        values += [margins.delay_margin, each.iae]
        texts = [f"{value:.3g}" if margins.stable else "" for value in values]
        noise = "unknown" if each.output_noise is None else f"{each.output_noise:.3g}"
        gains = "\n".join(f"{name} = {value:.4g}" for name, value in each.settings.items())
        return [gains, "yes" if margins.stable else "NO", *texts, noise]

    labels = [
        "settings",
        "stable",
        "worst Ms",
        "Ms",
        "Mt",
        "gain margin",
        "phase margin",
        "delay margin",
        "load IAE",
        "output noise",
    ]
    shown = [each for each in (tuning.current, tuning) if each is not None]
    rows = [list(row) for row in zip(labels, *map(column, shown), strict=True)]
    return table(rows, ["", "installed", "new"] if tuning.current else None)


def _closing(tuning: Tuning, command: str | None) -> Iterator[str]:
    fit = tuning._given.fit
    earlier = () if fit is None else fit.log.warnings + fit.warnings
    yield "<h2>Warnings</h2>" + (bullets([*earlier, *tuning.warnings]) or "<p>None.</p>")
    yield f"<h2>Notes</h2>{bullets(list(tuning.notes))}" if tuning.notes else ""
    rows = [("lagloop", __version__), *tuning._options.items()]
    if fit is not None:
        rows += [("columns", ", ".join(fit.log.names)), ("u_before", number(fit.u_before))]
    if tuning.target is not None:
        usual, own = Target(name=""), tuning.target
        prose = ("template", "traps", "unconfirmed", "directions", "switch_words")
        names = [field.name for field in dataclasses.fields(own) if field.name not in prose]
        changed = [
            f"{name}={getattr(own, name)!r}"
            for name in names
            if getattr(own, name) != getattr(usual, name)
        ]
        rows.append(("target", f"ll.Target({', '.join(changed)})"))
    yield (
        "<h2>To reproduce it</h2>"
        + (f"<pre>{escape(command)}</pre>" if command else "")
        + table(rows)
    )


@singledispatch
def write(
    tuning: Tuning,
    path: str | os.PathLike[str],
    actuator_range: tuple[float, float] | None = None,
    command: str | None = None,
) -> None:
    installation, fit = tuning._given.installation, tuning._given.fit
    limits = None if installation is None else installation.limits
    if actuator_range is not None:
        low, high = sorted(real_pair("actuator_range", actuator_range))
        if not -math.inf < low < high < math.inf:
            raise InputError(f"actuator_range must be finite and apart, got {actuator_range}")
        limits = (low, high)
    write_page(
        path,
        f"{fit.log.names[2]} by {fit.log.names[1]}" if fit else "",
        [
            *_summary(tuning),
            *_scheme(tuning),
            *_settings(tuning),
            *_feedforward(tuning),
            *_large_move(tuning),
            *_data(tuning),
            *_schedule(tuning),
            *_responses(tuning, limits),
            *_closing(tuning, command),
        ],
    )


for function in (schemes.write_cascade, schemes.write_feedforward, schemes.write_multiloop):
    # Each writes what its first parameter is annotated with.
    write.register(function)
