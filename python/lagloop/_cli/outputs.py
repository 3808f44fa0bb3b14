"""Which files the command may replace: its own earlier outputs, and empty ones."""

import io
import os
import re
import struct
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from .._base.errors import InputError, LagloopError
from .._base.files import require_writable, write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Kind = Literal["plot", "report", "summary"]

_PLOT_MARK = "lagloop tune"
_MARKS: dict[Kind, re.Pattern[bytes]] = {
    "summary": re.compile(rb"\A(\xef\xbb\xbf)?file,verdict,settings,direction,"),
    "report": re.compile(rb"\A<!DOCTYPE html><html lang=\"en\">.{0,200}<title>PID tuning", re.S),
    "plot": re.compile(
        rb"\A(\x89PNG|%PDF|%!PS|<\?xml|\xff\xd8|RIFF|II\*|GIF8).*" + _PLOT_MARK.encode(), re.S
    ),
}
# Earlier releases left no mark, so their PNG files are known by their size and resolution.
_UNMARKED_PLOT = re.compile(
    rb"\A\x89PNG.{8}IHDR"
    + re.escape(struct.pack(">II", 1430, 880))
    + rb".{0,40}Matplotlib.{0,80}pHYs\0\0\x10\xeb",
    re.S,
)
# No output is near this size, and a PDF has its mark at the end.
_LARGEST_OUTPUT = 20_000_000
_EXIF_SOFTWARE = 0x0131


@dataclass(frozen=True)
class Outputs:
    """The files for one log, and the command that its report quotes."""

    plot: str | None
    report: str | None
    command: str


def is_output(path: str, kind: Kind) -> bool:
    with open(path, "rb") as file:
        content = file.read(_LARGEST_OUTPUT if kind == "plot" else 400)
    return bool(_MARKS[kind].search(content) or (kind == "plot" and _UNMARKED_PLOT.match(content)))


def _plot_format(path: str) -> str:
    ending = os.path.splitext(path)[1][1:].casefold() or "png"
    if ending == "png":
        return ending
    from matplotlib.backend_bases import FigureCanvasBase

    known = FigureCanvasBase.get_supported_filetypes()
    if ending not in known:
        raise InputError(f"cannot write {path}: a plot's name ends in one of {', '.join(known)}")
    return ending


def plot_file(path: str) -> str:
    """A name with no ending is that of a PNG file."""
    return path if os.path.splitext(path)[1] or os.path.exists(path) else f"{path}.png"


def _would_overwrite(path: str, kind: Kind) -> str:
    return f"--{kind} would overwrite the log or other file {path}"


def require_folder(path: str, kind: Kind) -> None:
    """Makes it, if there is nothing of that name."""
    if os.path.exists(path) and not os.path.isdir(path):
        raise InputError(f"{_would_overwrite(path, kind)}; for many logs it names a folder")
    os.makedirs(path, exist_ok=True)


def require_replaceable(path: str, kind: Kind) -> None:
    if os.path.isfile(path) and os.path.getsize(path) and not is_output(path, kind):
        raise InputError(
            f"{_would_overwrite(path, kind)}, which is no earlier {kind}; "
            "name another file, or delete that one"
        )
    if kind == "plot":
        _plot_format(path)
    require_writable(path)


def _marked(image_format: str) -> dict[str, object]:
    """The arguments of `savefig` by which a plot is known again."""
    if image_format == "png":
        from .._views.panels import QUICK_PNG

        return {"metadata": {"Creator": _PLOT_MARK}, "pil_kwargs": dict(QUICK_PNG)}
    if image_format in ("pdf", "svg", "ps", "eps"):
        return {"metadata": {"Creator": _PLOT_MARK}}
    if image_format == "gif":
        return {"pil_kwargs": {"comment": _PLOT_MARK}}
    if image_format in ("jpg", "jpeg", "webp", "tif", "tiff"):
        from PIL.Image import Exif

        exif = Exif()
        exif[_EXIF_SOFTWARE] = _PLOT_MARK
        return {"pil_kwargs": {"exif": exif}}
    return {}


def write_plot(figure: "Figure", path: str) -> None:
    image, image_format = io.BytesIO(), _plot_format(path)
    try:
        figure.savefig(image, format=image_format, dpi=110, **_marked(image_format))  # type: ignore[arg-type]
    except (ValueError, RuntimeError) as error:
        raise LagloopError(f"cannot write {path}: {error}; try the ending png") from error
    write_whole(path, image.getvalue())
