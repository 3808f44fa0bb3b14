"""The parts of a self-contained HTML page."""

import base64
import io
import math
import os
from collections.abc import Iterable
from html import escape

from matplotlib.figure import Figure

from .._base.files import write_whole
from .._base.result import Rows
from .fonts import add_fallbacks
from .panels import QUICK_PNG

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


def table(rows: list[list[str]] | Rows, heading: list[str] | None = None) -> str:
    def line(cells: list[str] | tuple[str, str], tag: str) -> str:
        rest = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[1:])
        return f"<tr><th>{escape(cells[0])}</th>{rest}</tr>"

    head = line(heading, "th") if heading else ""
    return f"<table>{head}{''.join(line(row, 'td') for row in rows)}</table>"


def bullets(items: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>" if items else ""


def picture(figure: Figure, caption: str) -> str:
    image = io.BytesIO()
    add_fallbacks(figure)
    figure.savefig(
        image, format="png", dpi=130, metadata={"Software": None}, pil_kwargs=dict(QUICK_PNG)
    )
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    text = escape(caption)
    return f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>'


def pair(*parts: str) -> str:
    return f'<div class="pair">{"".join(parts)}</div>'


def banner(kind: str, html: str) -> str:
    return f'<p class="verdict {kind}"><b>Verdict.</b> {html}</p>'


def verdict(
    worst_ms: float, has_warnings: bool, is_from_a_log: bool, bound: float = 2.0, more: str = ""
) -> str:
    """`bound` is the Ms above which there is little margin, and `more` is HTML."""
    kind, text = "good", f"The loop is stable, with Ms at most {worst_ms:.2f}"
    if is_from_a_log:
        text += " on the plants that could have made the log"
    if not math.isfinite(worst_ms):
        kind, text = "unsafe", "Do not use these settings: the loop is not stable on every plant"
    elif round(worst_ms, 2) > bound:
        kind, text = "doubtful", f"{text}, which is little margin"
    elif has_warnings:
        kind, text = "doubtful", f"{text}; read the warnings"
    return banner(kind, f"{text}.{more}")


def write_page(path: str | os.PathLike[str], subject: str, parts: Iterable[str]) -> None:
    title = escape(f"PID tuning: {subject}" if subject else "PID tuning")
    lines = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        *parts,
        "</body></html>\n",
    ]
    write_whole(path, "\n".join(lines))
