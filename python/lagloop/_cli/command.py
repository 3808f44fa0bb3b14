"""The ``lagloop`` command."""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Sequence

from .._base.errors import InputError, LagloopError, LagloopWarning, refuse_unused
from .._base.shell import as_command
from .._logs.reader.columns.unclear import UnclearColumns
from .answer import answer, details_if_refused, show
from .flags import parser
from .job import Job
from .many import INTERRUPTED, files, summarise
from .outputs import Outputs, plot_file, require_replaceable
from .start import hasten


def _expand_home(options: argparse.Namespace) -> None:
    """A shell leaves the ``~`` of ``--flag=~/name`` as it is."""
    options.logs = [os.path.expanduser(log) for log in options.logs]
    for flag in ("plot", "report", "summary"):
        if path := getattr(options, flag):
            setattr(options, flag, os.path.expanduser(path))


def _one_source(options: argparse.Namespace) -> str | list[str] | None:
    """The file or the files of the one log; None if there are many logs."""
    path, *more = options.logs
    if not (more or options.summary or os.path.isdir(path)):
        return str(path)
    paths = list(files(options))
    if options.join:
        refuse_unused("files that are joined", (), **{"--summary": options.summary})
        return paths
    from .._logs.reader.assembly import holds_one_signal

    may_be_parts = len(paths) > 1 and options.step_size is None and not options.summary
    return paths if may_be_parts and all(map(holds_one_signal, paths)) else None


def _outputs(options: argparse.Namespace, command: str) -> Outputs:
    """Once it is sure that every one may be written."""
    plot = plot_file(options.plot) if options.plot else None
    if plot:
        require_replaceable(plot, "plot")
    if options.report:
        require_replaceable(options.report, "report")
    if plot and options.report and os.path.realpath(plot) == os.path.realpath(options.report):
        raise InputError(f"--plot and --report both name {plot}; give each its own file")
    return Outputs(plot, options.report, command)


def _tune(options: argparse.Namespace, command: str) -> int:
    _expand_home(options)
    for flag in ("input", "output", "disturbance"):
        if columns := getattr(options, flag):
            setattr(options, flag, list(dict.fromkeys(columns)))
    source = _one_source(options)
    if options.cascade or any(len(given or ()) > 1 for given in (options.input, options.output)):
        if source is None:
            raise InputError("several loops need one log; if the files are its signals, add --join")
        from .schemes import tune_scheme

        tune_scheme(options, source, _outputs(options, command))
        return 0
    job = Job(options)
    if source is None:
        if options.schedule:
            raise InputError("--schedule is for one log; the report of each of many has its table")
        return summarise(job, options, command)
    outputs = _outputs(options, command)
    with job.drawn_if_refused(source, outputs):
        fit = job.fit(source)
        with details_if_refused(fit, options.json):
            tuning = job.tune(fit)
            table = job.schedule(fit) if options.schedule else None
    if options.json:
        added = {} if table is None else {"schedule": table.to_dict()}
        print(json.dumps(tuning.to_dict() | added, indent=2))
    else:
        show(answer(fit, tuning, table))
    job.write(fit, tuning, outputs)
    return 0


def _app(options: argparse.Namespace) -> int:
    from .._app import serve

    serve(options.file, options.port, open_browser=not options.no_browser)
    return 0


def _message(error: LagloopError | OSError, words: list[str]) -> str:
    if isinstance(error, UnclearColumns):
        return error.with_commands(words)
    return f"{error}; check the path" if isinstance(error, OSError) else str(error)


def main(arguments: Sequence[str] | None = None) -> int:
    words = ["lagloop", *(sys.argv[1:] if arguments is None else arguments)]
    options = parser().parse_args(words[1:])
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if options.command == "app":
            return _app(options)
        if arguments is None:
            hasten()
        with warnings.catch_warnings():
            # Each result prints its own.
            warnings.simplefilter("ignore", LagloopWarning)
            return _tune(options, as_command(words))
    except (LagloopError, OSError) as error:
        print(f"lagloop: error: {_message(error, words)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("lagloop: interrupted", file=sys.stderr)
        return INTERRUPTED
