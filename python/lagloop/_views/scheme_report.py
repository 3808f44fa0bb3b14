"""A design with several controllers as one self-contained HTML page."""

import os
from collections.abc import Iterator, Sequence
from html import escape

from matplotlib.figure import Figure

from .._base.errors import Doubt
from .._core import __version__
from .._fitting.matrix_fit import MatrixFit
from .._tuning.cascade import Cascade
from .._tuning.entry import Entry
from .._tuning.feedforward import Feedforward
from ..mimo import MultiloopTuning
from .page import bullets, pair, picture, table, verdict, write_page
from .sketch import Chain, sketch


def settings(title: str, entry: Entry) -> str:
    rows = [("direction", entry.direction)]
    if entry.installation is None:
        rows.append(("law", "kp + ki/s + kd s/(tf s + 1)"))
    return f"<div><h3>{escape(title)}</h3><pre>{escape(entry.paste)}</pre>{table(rows)}</div>"


def feedforward_parts(found: Feedforward) -> Iterator[str]:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    found.plot(figure.subplots(1, 2))
    yield f"<h2>Feedforward from {escape(found.disturbance)}</h2>"
    yield table([("law", "gain (lead s + 1)/(lag s + 1) exp(-delay s)"), *found._rows()])
    yield picture(figure, "Simulated on the model.")


def feedforward_steps(names: Sequence[str]) -> list[str]:
    return [
        f"Switch on the feedforward from {name} at half its gain, without a bump. If the output "
        "then strays less when that moves, go to the full gain; if it strays more, the sign is "
        "wrong."
        for name in names
    ]


def commissioning(steps: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(step)}</li>" for step in steps)
    return f"<h2>Order of commissioning</h2><ol>{items}</ol>"


def _verdict(worst_ms: float, doubts: Sequence[Doubt], fit: MatrixFit | None, bound: float) -> str:
    if fit is None:
        return verdict(worst_ms, bool(doubts), False, bound)
    log = f"<br>The log is <b>{fit.verdict}</b>."
    return verdict(worst_ms, bool(doubts) or fit.verdict != "good", True, bound, log)


def _close(entry: Entry, others: str) -> str:
    return (
        f"{others}, enter the settings for {entry.names[1]} and put that loop in automatic. "
        "Check it with a small step of its set point."
    )


def _cautions(entries: Sequence[Entry]) -> str:
    rows = dict.fromkeys(row for entry in entries for row in entry.cautions)
    return bullets([text if label == "trap" else f"{label}: {text}" for label, text in rows])


def _data(fit: MatrixFit | None) -> Iterator[str]:
    if fit is not None:
        count = len(fit.log.outputs) + 1
        figure = Figure(figsize=(6.4, 2 * count), layout="constrained")
        fit.plot(figure.subplots(count, sharex=True))
        yield "<h2>Data and fit</h2>"
        yield pair(picture(figure, "The log and the model."), table(fit._rows()))


def _closing(
    fit: MatrixFit | None, doubts: Sequence[Doubt], notes: Sequence[str], command: str | None
) -> Iterator[str]:
    earlier = () if fit is None else fit.log.warnings + fit.warnings
    yield "<h2>Warnings</h2>" + (bullets([*earlier, *doubts]) or "<p>None.</p>")
    yield f"<h2>Notes</h2>{bullets(list(notes))}" if notes else ""
    yield "<h2>To reproduce it</h2>" + (f"<pre>{escape(command)}</pre>" if command else "")
    yield table([("lagloop", __version__)])


def write_feedforward(found: Feedforward, path: str | os.PathLike[str]) -> None:
    chain = Chain([("controller", "output")], "input", [found.disturbance])
    steps = ["Put the feedback loop in automatic.", *feedforward_steps([found.disturbance])]
    parts = [sketch([chain], ["output"]), *feedforward_parts(found), commissioning(steps)]
    write_page(path, "feedforward", [*parts, *_closing(None, found.warnings, (), None)])


def write_cascade(
    cascade: Cascade, path: str | os.PathLike[str], command: str | None = None
) -> None:
    inner, outer, fit = cascade.inner._entry, cascade.outer._entry, cascade._fit
    (valve, first), second, fed = inner.names, outer.names[1], cascade.outer.feedforwards
    figure = Figure(figsize=(13, 3.8), layout="constrained")
    cascade.plot(figure.subplots(1, 3))
    steps = [
        _close(inner, "With the outer loop in manual"),
        _close(outer, "With the outer controller's output at the inner set point"),
        *feedforward_steps(list(fed)),
        "Make the outer controller track the inner measurement whenever the inner loop is in "
        "manual or at a limit, so that it does not wind up.",
    ]
    shown = ("load IAE", "Ms at the valve", "valve noise", "time unit")
    parts = [
        _verdict(cascade.worst_ms, cascade.warnings, fit, bound=2.0),
        "<h2>Scheme</h2>",
        sketch(
            [Chain([("outer PID", second), ("inner PID", first)], valve, list(fed))],
            [first, second],
        ),
        "<h2>Settings</h2>",
        pair(settings(f"Inner loop: {first}", inner), settings(f"Outer loop: {second}", outer)),
        _cautions([inner, outer]),
        commissioning(steps),
        "<h2>Responses</h2>",
        picture(figure, "Simulated on the model."),
        table([row for row in cascade._rows() if row[0] in shown]),
        *(part for each in fed.values() for part in feedforward_parts(each)),
        *_data(fit),
        *_closing(fit, cascade.warnings, cascade.notes, command),
    ]
    write_page(path, f"{second} by {first} by {valve}", parts)


def write_multiloop(
    design: MultiloopTuning, path: str | os.PathLike[str], command: str | None = None
) -> None:
    entries, fit, count = design._entries, design._fit, len(design.controllers)
    chains = [Chain([("PID", entry.names[1])], entry.names[0]) for entry in entries]
    parts = [
        _verdict(design.worst_ms, design.warnings, fit, bound=2.5),
        "<h2>Scheme</h2>",
        sketch(chains, design.plant.outputs),
        table(design.pairing._rows()) if design.pairing else "",
        "<h2>Settings</h2>",
        pair(*(settings(f"{entry.names[1]} by {entry.names[0]}", entry) for entry in entries)),
        _cautions(entries),
        commissioning(_multiloop_steps(design)),
    ]
    if design.stable:
        figure = Figure(
            figsize=(1 + 2.9 * min(2 * count, 5), 1 + 2.2 * count), layout="constrained"
        )
        design.plot(figure.subplots(count, 2 * count, sharex=True))
        parts += ["<h2>Responses</h2>", picture(figure, "Unit steps, simulated on the model.")]
    shown = ("closed loop", "Ms, Mt", "worst Ms", "output noise", "time unit")
    parts.append(table([row for row in design._rows() if row[0] in shown]))
    parts += [*_data(fit), *_closing(fit, design.warnings, design.notes, command)]
    write_page(path, ", ".join(design.plant.outputs), parts)


def _multiloop_steps(design: MultiloopTuning) -> list[str]:
    """A loop that the others need comes first, and otherwise the faster one."""
    entries, is_spare = design._entries, design.in_manual

    def rank(k: int) -> tuple[bool, float]:
        return is_spare[entries[k].names[1]], -design._speed(k)

    first, *rest = (entries[k] for k in sorted(range(len(entries)), key=rank))
    words = design._in_manual_in_words()
    return [
        _close(first, "With every loop in manual"),
        *(_close(entry, "With the earlier loops in automatic") for entry in rest),
        f"Tell the operators that {words}.",
    ]
