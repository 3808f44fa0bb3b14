"""Many logs, and one table of them."""

import argparse
import csv
import io
import json
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from .._base.errors import InputError, LagloopError
from .._base.files import write_whole
from .._base.parallel import in_parallel
from .._base.plain import Plain
from .._base.progress import counted
from .._base.result import aligned, number
from .job import Job
from .outputs import Kind, Outputs, require_folder, require_replaceable

_COLUMNS = (
    "file",
    "verdict",
    "settings",
    "direction",
    "time unit",
    "worst Ms",
    "load IAE",
    "installed worst Ms",
    "installed load IAE",
    "model",
    "warnings",
    "reason",
)
_NO_LOGS = (".html", ".png", ".svg", ".pdf", ".md")
_ENDINGS = {"plot": ".png", "report": ".html"}
INTERRUPTED = 130
"""The exit status that a shell gives to Ctrl-C."""
_Outcome = tuple[dict[str, str], dict[str, Plain]]
"""A log's row of the table, and its JSON."""


def files(options: argparse.Namespace) -> Iterator[str]:
    summary = os.path.realpath(options.summary) if options.summary else None
    for given in options.logs:
        if not os.path.isdir(given):
            yield given
            continue
        for path in sorted(Path(given).iterdir()):
            is_other = path.name.startswith((".", "~$")) or path.suffix.casefold() in _NO_LOGS
            if path.is_file() and not is_other and os.path.realpath(path) != summary:
                yield str(path)


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _outputs(options: argparse.Namespace, kind: Kind, names: list[str]) -> list[str | None]:
    """The file of that kind for each log, once it is sure that all of them may be written."""
    folder = getattr(options, kind)
    if not folder:
        return [None for _ in names]
    require_folder(folder, kind)
    paths = [os.path.join(folder, name + _ENDINGS[kind]) for name in names]
    for path in paths:
        require_replaceable(path, kind)
    return list(paths)


def _one(job: Job, path: str, outputs: Outputs) -> _Outcome:
    row = {"file": path, "verdict": "error"}
    try:
        with job.drawn_if_refused(path, outputs):
            fit = job.fit(path)
            row |= {"model": repr(fit.model), "time unit": fit.log.time_unit or ""}
            row["verdict"] = "unusable" if fit.verdict == "unusable" else "error"
            tuning = job.tune(fit)
        job.write(fit, tuning, outputs)
    except (LagloopError, OSError, MemoryError) as error:
        return row | {"reason": str(error)}, {
            "file": path,
            "verdict": row["verdict"],
            "error": str(error),
        }
    codes = (doubt.code for doubt in fit.log.warnings + fit.warnings + tuning.warnings)
    settings = ", ".join(f"{name} = {number(value)}" for name, value in tuning.settings.items())
    row |= {
        "verdict": fit.verdict,
        "reason": fit.reason,
        "warnings": " ".join(dict.fromkeys(codes)),
    }
    row |= {
        "settings": settings if tuning.target is None else tuning.paste,
        "direction": tuning.direction,
    }
    for lead, each in (("", tuning), ("installed ", tuning.current)):
        if each is not None:
            row |= {f"{lead}worst Ms": number(each.worst_ms), f"{lead}load IAE": number(each.iae)}
    return row, {"file": path, **tuning.to_dict()}


def _outcomes(job: Job, work: list[tuple[str, Outputs]]) -> Iterator[_Outcome]:
    """In order. One log keeps only part of each core busy, so several run at once. Matplotlib draws
    on one thread, so logs with pictures take turns."""
    if any(outputs.plot or outputs.report for _, outputs in work):
        return (_one(job, *each) for each in counted(work, " logs"))
    return in_parallel(lambda each: _one(job, *each), work, " logs")


def _write_summary(path: str, rows: Sequence[dict[str, str]]) -> None:
    text = io.StringIO()
    cells = ([_as_text(row.get(column, "")) for column in _COLUMNS] for row in rows)
    csv.writer(text).writerows([_COLUMNS, *cells])
    # The mark tells Excel that the file is UTF-8.
    write_whole(path, "\ufeff" + text.getvalue())


def summarise(job: Job, options: argparse.Namespace, command: str) -> int:
    """The exit status is 1 if any log gave no controller."""
    if options.summary:
        require_replaceable(options.summary, "summary")
    paths = list(files(options))
    if not paths:
        raise InputError(f"there are no files in {', '.join(options.logs)}; name a log")
    names = [os.path.basename(path) for path in paths]
    names = [f"{k}-{name}" if names.count(name) > 1 else name for k, name in enumerate(names)]
    plots, reports = _outputs(options, "plot", names), _outputs(options, "report", names)
    places = zip(paths, plots, reports, strict=True)
    work = [(path, Outputs(plot, report, command)) for path, plot, report in places]
    done: list[_Outcome] = []
    try:
        for outcome in _outcomes(job, work):
            done.append(outcome)
    except KeyboardInterrupt:
        if not done:
            raise
        print(f"lagloop: interrupted after {len(done)} of {len(paths)} logs", file=sys.stderr)
    data = [each for _, each in done]
    # The least robust of the installed controllers need the work most.
    rows = sorted(
        (row for row, _ in done), key=lambda row: -float(row.get("installed worst Ms", 0))
    )
    print(json.dumps(data, indent=2) if options.json else _table(rows))
    if options.summary:
        _write_summary(options.summary, rows)
    if len(done) < len(paths):
        return INTERRUPTED
    return 1 if any("error" in each for each in data) else 0


def _table(rows: Sequence[dict[str, str]]) -> str:
    def outcome(row: dict[str, str]) -> str:
        if "settings" not in row:
            return f"{row['verdict']}: {row['reason']}"
        warned = f"; warnings: {row['warnings']}" if row["warnings"] else ""
        peaks = f"worst Ms {row['worst Ms']}"
        if before := row.get("installed worst Ms"):
            peaks += f", installed {'not stable' if before == 'inf' else before}"
        return f"{row['verdict']}, {peaks}{warned}\n{row['settings']}"

    return aligned(
        f"Summary of {len(rows)} logs", [(_as_text(row["file"]), outcome(row)) for row in rows]
    )
