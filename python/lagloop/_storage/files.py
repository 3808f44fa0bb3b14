"""JSON files."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from .._base.errors import InputError
from .._base.files import write_whole
from .._core import System
from .._fitting.fit import Fit
from .._fitting.matrix_fit import MatrixFit
from .._logs.log import Log
from .._tuning.cascade import Cascade
from .._tuning.description import Target
from .._tuning.feedforward import Feedforward
from .._tuning.fractional import FractionalTuning
from .._tuning.schedule import Schedule
from .._tuning.tuning import Tuning

if TYPE_CHECKING:
    from ..mimo import MultiloopTuning
    from .results import Decoder, Encoder

Designs: TypeAlias = (
    "Tuning | Schedule | Cascade | Feedforward | MultiloopTuning | FractionalTuning"
)
Kept: TypeAlias = "System | Fit | MatrixFit | Designs | Log | Target"
Stored: TypeAlias = "Kept | list[Stored] | dict[str, Stored]"
Storable: TypeAlias = "Kept | Sequence[Storable] | Mapping[str, Storable]"
_VERSION = 2
_DEEPEST = 50


def _encoded(item: object, encoder: Encoder, depth: int = 0) -> Any:
    if depth > _DEEPEST:
        raise InputError(
            f"lists and dicts are nested more than {_DEEPEST} deep, or hold themselves"
        )
    if encoder.takes(item):
        return encoder(item)
    if isinstance(item, Mapping) and all(isinstance(key, str) for key in item):
        return {
            "kind": "dict",
            "items": {key: _encoded(each, encoder, depth + 1) for key, each in item.items()},
        }
    if isinstance(item, list | tuple):
        return {"kind": "list", "items": [_encoded(each, encoder, depth + 1) for each in item]}
    hints = [f"; pass its .{name}" for name in ("controllers", "model") if hasattr(item, name)]
    raise TypeError(
        "save takes systems, logs, fits, targets, tunings and other designs, and lists and dicts "
        f"of them, got {type(item).__name__}{''.join(hints[:1])}"
    )


def _decoded(stored: dict[str, Any], decoder: Decoder) -> Any:
    match stored["kind"]:
        case "dict":
            return {key: _decoded(each, decoder) for key, each in stored["items"].items()}
        case "list":
            return [_decoded(each, decoder) for each in stored["items"]]
    return decoder(stored)


def _checksum(content: object) -> str:
    import json
    import zlib

    return f"{zlib.crc32(json.dumps(content, sort_keys=True).encode()):08x}"


def save(system: Storable, path: str | os.PathLike[str]) -> None:
    """Writes a system, a controller, a log, a fit, a target, or a tuning or other design, or a list
    or dict of them, as JSON that `load` restores exactly.

    The file is replaced in one step, so a failure leaves the old one whole.
    """
    import json

    from .results import Encoder

    encoder = Encoder()
    content = _encoded(system, encoder)
    document = {
        "format": "lagloop",
        # Systems alone need nothing new, so every release can read them.
        "version": _VERSION if encoder.has_records else 1,
        "checksum": _checksum(content),
        "content": content,
    }
    write_whole(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def load(path: str | os.PathLike[str]) -> Stored:
    """Reads what `save` wrote. A damaged file, or one from a newer lagloop, is an error."""
    import json

    from .results import Decoder

    with open(os.path.expanduser(path), "rb") as file:
        raw = file.read()
    try:
        document = json.loads(raw)
        if not isinstance(document, dict) or document.get("format") != "lagloop":
            raise ValueError("it was not written by lagloop.save")
        version = document["version"]
        if type(version) is not int or version < 1:
            raise ValueError(f"its version is {version!r}")
        if version <= _VERSION:
            if document.get("checksum") not in (None, _checksum(document["content"])):
                raise ValueError(
                    "its checksum is wrong; if you edited it on purpose, delete that line"
                )
            return cast("Stored", _decoded(document["content"], Decoder(document["content"])))
    except (
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise InputError(f"{os.fspath(path)} is damaged or not a lagloop file: {cause}") from error
    raise InputError(
        f"{os.fspath(path)} has format version {version}, newer than this lagloop's "
        f"{_VERSION}; upgrade lagloop"
    )
