"""The command's flags. Each has the name of the argument that it sets."""

import argparse
import inspect
import re
from functools import partial
from typing import Any, get_args

from .._core import __version__
from .._fitting.identify import Kind
from .._tuning.devices import DEVICES
from .._tuning.plants import NOISE_BUDGET
from .._tuning.tune import OPTIONS, tune

# --model is taken: it names the kind of model to fit.
METHOD_NUMBERS = sorted(
    {name for names in OPTIONS.values() for name in names} - {"controller", "model"}
)


def _share_or_none(text: str) -> float | None:
    try:
        return None if text.casefold() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number or none, got {text!r}") from None


def _time(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


class _Once(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        if getattr(namespace, self.dest) not in (None, values):
            raise argparse.ArgumentError(self, "was given twice, and takes one column")
        setattr(namespace, self.dest, values)


def _described(option: str) -> str:
    """The first sentence that `tune` has on it."""
    found = re.search(
        rf"^{option}\n(.*?)\.\s", inspect.getdoc(tune) or "", re.DOTALL | re.MULTILINE
    )
    return " ".join(found[1].replace("`", "").replace("%", "%%").split()) if found else ""


def _add_log(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the log (columns by name, or by index from 0)").add_argument
    column = partial(add, action=_Once, metavar="COLUMN")
    column("--time", help="its unit is that of every time in the result")
    columns = partial(add, action="append", metavar="COLUMN")
    columns("--input", help="what drives the plant; may be repeated, for several loops")
    columns("--output", help="what is measured; may be repeated")
    columns("--disturbance", help="a measured disturbance, to feed forward; may be repeated")
    column("--setpoint", help="the set point, if the loop was in automatic")
    add("--join", action="store_true", help="the files are one log, each with its own times")
    add(
        "--u-before",
        type=float,
        action="append",
        metavar="U",
        help="the input before the first row, if it differs; once, or for each input",
    )
    add("--step-size", type=float, metavar="SIZE", help="the step, if there is no input column")
    add("--step-time", type=float, metavar="T", help="when it came (default: at the first row)")
    add("--sample-time", type=float, metavar="DT", help="between rows, if there is no time column")
    add(
        "--window",
        type=_time,
        nargs=2,
        metavar=("START", "END"),
        help="the times or stamps to keep",
    )
    add(
        "--exclude",
        type=_time,
        nargs=2,
        action="append",
        metavar=("START", "END"),
        help="times or stamps that the fit leaves out; may be repeated",
    )
    add("--timezone", metavar="NAME", help="such as Europe/Berlin, to undo summer time")
    add("--run", type=int, metavar="N", help="which run, from 0, if time starts again")
    add("--sheet", help="the workbook's sheet, or the archive's file")
    add("--time-unit", metavar="NAME", help="what to call the unit, if the file does not say")
    add("--day-first", action="store_const", const=True, help="01/02 is in February")
    add("--month-first", action="store_const", const=False, dest="day_first", help="in January")
    add("--time-format", metavar="FORMAT", help="a strptime format for the times")
    add("--encoding", help="the file's encoding, if it is detected wrongly")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is in doubt")


def _add_design(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the design").add_argument
    add("--model", default="auto", choices=get_args(Kind))
    add("--zero", action="store_const", const=True, help="give the model a zero")
    add("--method", default="robust", choices=OPTIONS, metavar="NAME", help=", ".join(OPTIONS))
    add("--controller", choices=["p", "pd", "pi", "pid"], help="pid, or pi for several loops")
    add("--cascade", action="store_true", help="the first --output is inner, the second outer")
    add(
        "--noise-budget",
        type=_share_or_none,
        default=NOISE_BUDGET,
        metavar="SHARE",
        help=f"{_described('noise_budget')}; or none (default: %(default)s)",
    )
    for option in METHOD_NUMBERS:
        add(f"--{option.replace('_', '-')}", type=float, metavar="X", help=_described(option))
    add(
        "--move",
        type=float,
        nargs=2,
        metavar=("START", "END"),
        help="a large set-point move to do well; for a heater, the heat-up by default",
    )
    add(
        "--no-move",
        action="store_const",
        const=False,
        dest="move",
        help="tune for a small load alone",
    )
    add("--schedule", action="store_true", help="also give a PID for each operating point")
    add("--rule-model", metavar="FILE", help="for a rule: a saved system to apply it to")


def _add_device(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the controller that will run it").add_argument
    add("--target", choices=DEVICES, metavar="NAME", help=", ".join(DEVICES))
    add("--device-sample-time", type=float, metavar="SECONDS", help="between its updates")
    ends: dict[str, Any] = {
        "type": float,
        "nargs": 2,
        "metavar": ("LOW", "HIGH"),
        "action": "append",
    }
    add(
        "--actuator-range",
        **ends,
        help="the log's input at the device's lowest and highest output; once, or for each input",
    )
    add("--sensor-range", **ends, help="the ends of the sensor's span; once, or for each output")
    add(
        "--target-option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="such as bed=true; may be repeated",
    )
    add(
        "--current",
        nargs="+",
        metavar="SETTING",
        help="the installed settings, as in Kp=22,Ki=1.1,Kd=114, or in that order without names",
    )


def _add_result(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "the result (for many logs, --plot and --report name a folder)"
    ).add_argument
    add("--plot", metavar="FILE", help="draw the fit, the responses and the Nyquist curve")
    add("--report", metavar="FILE", help="write an HTML page with the settings and the evidence")
    add("--summary", metavar="FILE", help="write the table of the logs as CSV")
    add("--json", action="store_true", help="print JSON in place of text")


def _add_page(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", nargs="?", help="a log to start with")
    add("--port", type=int, default=0, metavar="N", help="the port to listen on (default: any)")
    add("--no-browser", action="store_true", help="only print the address")


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="lagloop", description="Process control with exact dead time."
    )
    root.add_argument("--version", action="version", version=__version__)
    summary = "fit a model to a logged test, tune a robust PID on it and check the loop"
    commands = root.add_subparsers(dest="command", required=True)
    command = commands.add_parser("tune", help=summary, description=summary)
    command.add_argument(
        "logs", metavar="LOG", nargs="+", help="a log, several, or a folder of them"
    )
    _add_log(command)
    _add_design(command)
    _add_device(command)
    _add_result(command)
    summary = "serve a page on this computer that leads from a log to the settings"
    _add_page(commands.add_parser("app", help=summary, description=summary))
    return root
