"""A tuning as one self-contained HTML page."""

import base64
import dataclasses
import io
import math
import os
from collections.abc import Iterator
from html import escape

from matplotlib.figure import Figure

from .._base.arrays import real_pair
from .._base.errors import InputError
from .._base.files import write_whole
from .._base.result import Rows, number
from .._core import __version__
from .._tuning.description import Target
from .._tuning.schedule import scheduled
from .._tuning.tuning import Tuning
from .before_after import Trial, figure_of
from .fit import draw_fit
from .fonts import add_fallbacks
from .loop import draw_nyquist_curves
from .operating import draw_gain

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1c2128; background: #fff;
  max-width: 70rem; margin: 0 auto; padding: 0 1rem 2rem; overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #d0d7de; margin-top: 2rem; }
pre { background: #f3f5f7; padding: .8rem; white-space: pre-wrap; }
table { border-collapse: collapse; }
th, td { text-align: left; vertical-align: top; padding: .2rem 1rem .2rem 0; white-space: pre-line;
} th { overflow-wrap: normal; }
tr + tr { border-top: 1px solid #eaeef2; }
figure { margin: 0; }
figcaption { color: #57606a; font-size: .9rem; }
img { width: 100%; }
.pair { display: grid; gap: 1.5rem; align-items: start;
  grid-template-columns: repeat(auto-fit, minmax(min(22rem, 100%), 1fr)); }
.pair + .pair, table + .pair { margin-top: 1.5rem; }
.verdict { padding: .8rem; border-left: .4rem solid; }
.good { background: #e6f6ea; border-color: #1a7f37; }
.doubtful { background: #fff6d6; border-color: #9a6700; }
.unsafe { background: #ffe9e7; border-color: #cf222e; }
"""


def _table(rows: list[list[str]] | Rows, heading: list[str] | None = None) -> str:
    def line(cells: list[str] | tuple[str, str], tag: str) -> str:
        rest = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[1:])
        return f"<tr><th>{escape(cells[0])}</th>{rest}</tr>"

    head = line(heading, "th") if heading else ""
    return f"<table>{head}{''.join(line(row, 'td') for row in rows)}</table>"


def _list(items: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>" if items else ""


def _picture(figure: Figure, caption: str) -> str:
    image = io.BytesIO()
    add_fallbacks(figure)
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    text = escape(caption)
    return f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>'


def _pair(*parts: str) -> str:
    return f'<div class="pair">{"".join(parts)}</div>'


def _verdict(tuning: Tuning) -> str:
    fit, worst = tuning._given.fit, tuning.worst_ms
    kind, text = "good", f"The loop is stable, with Ms at most {worst:.2f}"
    if fit is not None:
        text += " on the plants that could have made the log"
    if not (tuning.margins.stable and math.isfinite(worst)):
        kind, text = "unsafe", "Do not use these settings: the loop is not stable on every plant"
    elif worst > 2.001:
        kind, text = "doubtful", f"{text}, which is little margin"
    elif tuning.warnings:
        kind, text = "doubtful", f"{text}; read the warnings"
    log = "" if fit is None else f"<br>The log is <b>{fit.verdict}</b>: {escape(fit.reason)}."
    return f'<p class="verdict {kind}"><b>Verdict.</b> {text}.{log}</p>'


def _settings(tuning: Tuning) -> Iterator[str]:
    device = tuning.target
    yield f"<h2>Settings{escape(f' for {device.name}') if device else ''}</h2>"
    yield f"<pre>{escape(tuning.paste)}</pre>"
    rows = [(name, number(value)) for name, value in tuning.settings.items()]
    if device is None:
        rows += [
            ("law", "kp + ki/s + kd s/(tf s + 1)"),
            ("times in", tuning.time_unit or "the plant's unit"),
        ]
    yield _table([*rows, ("direction", tuning.direction)])
    if device is not None:
        yield _list([*device.traps, *(f"not confirmed: {text}" for text in device.unconfirmed)])


def _data(tuning: Tuning) -> Iterator[str]:
    fit = tuning._given.fit
    if fit is None:
        yield f"<h2>Plant</h2><pre>{escape(repr(tuning.plant))}</pre>"
        return
    figure = Figure(figsize=(6.4, 4.2 * len(fit.logs)), layout="constrained")
    draw_fit(fit, figure.subplots(len(fit.logs)))
    yield "<h2>Data and fit</h2>"
    yield _pair(
        _picture(figure, "The log, the model and the plausible plants."),
        _table(fit.log._rows() + fit._rows()),
    )


def _schedule(tuning: Tuning) -> Iterator[str]:
    """What a PID for each operating point would be, under the same options."""
    fit = tuning._given.fit
    if fit is None or not fit._evidence.varies:
        return
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    draw_gain(fit, figure.subplots())
    parts = [_picture(figure, "The plant's steady gain at each operating point.")]
    if tuning._schedule:
        heading, *rows = (table := scheduled(fit, tuning._schedule))._table()
        parts.append(f"<div>{_table(rows, heading)}{_table(table._rows())}</div>")
    yield "<h2>Across the range</h2><p>The settings above hold over all of it. "
    yield (
        "A schedule does better, if the device can switch its gains.</p>"
        if tuning._schedule
        else "</p>"
    )
    yield _pair(*parts)


def _responses(tuning: Tuning, limits: tuple[float, float] | None) -> Iterator[str]:
    trial = Trial.of(tuning, limits)
    within = (
        f"The input stays within {limits[0]:g} and {limits[1]:g}."
        if limits
        else "No limits on the input were given."
    )
    yield f"<h2>{'Before and after' if tuning.current else 'Responses'}</h2>"
    yield f"<p>Simulated on the model. {within}</p>"
    yield _pair(
        _picture(
            figure_of(tuning, trial, (trial.setpoint, 0)),
            f"A set-point step of {trial.setpoint:.3g}.",
        ),
        _picture(
            figure_of(tuning, trial, (0, trial.load)), f"A load of {trial.load:.3g} at the input."
        ),
    )
    curves = Figure(figsize=(5.6, 4.6), layout="constrained")
    draw_nyquist_curves(tuning, curves.subplots())
    pictures = [
        _picture(curves, "Nyquist curves. The further they stay from -1, the more robust the loop.")
    ]
    if tuning._given.rig is not None:
        noisy = figure_of(tuning, trial, (0, trial.load), noisy=True)
        pictures.insert(
            0,
            _picture(noisy, "That load again, with the sensor's noise in the controller's output."),
        )
    yield f"<h2>{'Noise and robustness' if len(pictures) > 1 else 'Robustness'}</h2>"
    yield _pair(*pictures, _figures(tuning))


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
    return _table(rows, ["", "installed", "new"] if tuning.current else None)


def _closing(tuning: Tuning, command: str | None) -> Iterator[str]:
    fit = tuning._given.fit
    earlier = () if fit is None else fit.log.warnings + fit.warnings
    yield "<h2>Warnings</h2>" + (_list([*earlier, *tuning.warnings]) or "<p>None.</p>")
    yield f"<h2>Notes</h2>{_list(list(tuning.notes))}" if tuning.notes else ""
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
        + _table(rows)
    )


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
    title = escape("PID tuning" + (f": {fit.log.names[2]} by {fit.log.names[1]}" if fit else ""))
    parts = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        _verdict(tuning),
        *_settings(tuning),
        *_data(tuning),
        *_schedule(tuning),
        *_responses(tuning, limits),
        *_closing(tuning, command),
        "</body></html>\n",
    ]
    write_whole(path, "\n".join(parts))
