"""Several loops from one log: a cascade, or one loop for each output."""

import argparse
import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import mimo
from .._base.errors import InputError, refuse_unused
from .._base.plain import Plain, plain
from .._base.result import plain_warnings
from .._base.views import write_report
from .._fitting.matrix_fit import MatrixFit
from .._tuning.cascade import Cascade, cascade
from .answer import details_if_refused, show
from .flags import METHOD_NUMBERS
from .job import device_of, fitted
from .outputs import Outputs, write_plot
from .refusal import Reached, drawn_if_refused

# Outputs whose ranges are within this factor are taken to be in like units.
_LIKE_UNITS = 4


def _require_known_flags(options: argparse.Namespace) -> None:
    used = {"ms"} if options.cascade else {"ms", "derivative_filter"}
    others = {
        f"--{name.replace('_', '-')}": getattr(options, name) or None
        for name in (*METHOD_NUMBERS, "schedule", "move", "rule_model", "current")
        if name not in used
    }
    others["--method"] = None if options.method == "robust" else options.method
    refuse_unused("several loops", (), **others)
    counts = len(options.input or [0]), len(options.output or [0])
    if options.cascade and counts != (1, 2):
        raise InputError("--cascade needs one --input, and --output twice: the inner one first")
    if not options.cascade and counts[0] < counts[1]:
        hint = "; for a cascade, add --cascade" if counts == (1, 2) else ""
        raise InputError(f"each --output needs an --input of its own{hint}")
    if counts[1] == 1:
        raise InputError("one --output takes one --input; pass the others as --disturbance")


def _cascade(options: argparse.Namespace, fit: MatrixFit) -> Cascade:
    inner, outer = device_of(options), device_of(options, output=1)
    return cascade(
        fit,
        ms=options.ms,
        outer_controller=options.controller or "pid",
        noise_budget=options.noise_budget,
        target=(inner, outer and replace(outer, actuator_range=None)),
    )


def _multiloop(options: argparse.Namespace, fit: MatrixFit) -> mimo.MultiloopTuning:
    given: dict[str, Any] = {
        name: value
        for name in ("controller", "ms", "derivative_filter")
        if (value := getattr(options, name)) is not None
    }
    spans, notes = np.ptp(fit.predicted, axis=0), []
    if spans.max() > _LIKE_UNITS * spans.min():
        given |= {"output_scales": spans, "input_scales": np.ptp(fit.log.u, axis=0)}
        notes.append(
            "the outputs' units differ, so each signal counts in shares of its logged range"
        )
    if len(fit.log.inputs) != len(fit.log.outputs):
        raise InputError("pass as many --input as --output, and any others as --disturbance")
    best = next(iter(mimo.pairings(fit)), None)
    inputs = range(len(spans)) if best is None else best.inputs
    devices = [device_of(options, output, input) for output, input in enumerate(inputs)]
    design = mimo.tune(
        fit, noise_budget=options.noise_budget, target=devices, pairing="best", **given
    )
    return replace(design, notes=(*design.notes, *notes))


def _as_data(fit: MatrixFit, design: Cascade | mimo.MultiloopTuning) -> dict[str, Plain]:
    log, own = fit.log, fit.to_dict()
    columns = {"time": log.names[0], "input": log.inputs, "output": log.outputs}
    return design.to_dict() | {
        "columns": plain(columns | {"disturbance": log.disturbances}),
        "fit": {name: value for name, value in own.items() if name not in ("log", "predicted")},
        "verdict": fit.verdict,
        **plain_warnings(log.warnings + fit.warnings + design.warnings),
    }


def _verdict(fit: MatrixFit, design: Cascade | mimo.MultiloopTuning) -> str:
    if not math.isfinite(design.worst_ms):
        return "Do not use these settings: the loops are not stable on every plant."
    return (
        f"The log is {fit.verdict}. These settings are stable on every plant that could have made "
        f"it, with Ms at most {design.worst_ms:.2f}."
    )


def tune_scheme(options: argparse.Namespace, source: str | list[str], outputs: Outputs) -> None:
    _require_known_flags(options)
    # A bad device is an error before the log is read.
    device_of(options)
    with drawn_if_refused(options, source, outputs, reached := Reached()):
        fit = fitted(options, source, reached)
        assert isinstance(fit, MatrixFit), "there are several outputs"
        with details_if_refused(fit, options.json):
            design = _cascade(options, fit) if options.cascade else _multiloop(options, fit)
    if options.json:
        print(json.dumps(_as_data(fit, design), indent=2))
    else:
        show(_verdict(fit, design), design, "Details", fit.log, fit)
    if outputs.report:
        write_report(design, outputs.report, command=outputs.command)
    if outputs.plot:
        from .._views.schemes import overview

        write_plot(overview(fit, design), outputs.plot)
