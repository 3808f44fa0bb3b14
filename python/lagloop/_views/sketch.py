"""A control scheme as a small SVG diagram. Signals of one name are one signal."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

_WIDTH, _PLANT_LEFT, _PLANT_WIDTH = 860, 590, 80
_BOX_WIDTH, _BOX_HEIGHT, _BOX_PITCH, _FIRST_BOX = 100, 34, 150, 90
_ROW_HEIGHT, _FEEDFORWARD_HEIGHT = 96, 52
_LONGEST_NAME = 20


@dataclass(frozen=True)
class Chain:
    """Controllers in a row, of which the last moves an input of the plant."""

    controllers: Sequence[tuple[str, str]]
    """The label of each, and the signal that it reads."""
    moved: str
    feedforwards: Sequence[str] = ()
    """The disturbances that are added to the first controller's output."""


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    shown = text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(shown)}</text>'


def _arrow(*points: tuple[float, float]) -> str:
    path = " ".join(f"{x},{y}" for x, y in points)
    return f'<polyline points="{path}" fill="none" stroke="#1c2128" marker-end="url(#tip)"/>'


def _box(
    x: float, y: float, label: str, width: float = _BOX_WIDTH, height: float = _BOX_HEIGHT
) -> str:
    """`y` is that of its middle."""
    frame = f'x="{x}" y="{y - height / 2}" width="{width}" height="{height}" rx="4"'
    return f'<rect {frame} fill="#f3f5f7" stroke="#1c2128"/>{_text(x + width / 2, y + 5, label)}'


def _chain(chain: Chain, y: float) -> Iterator[str]:
    yield _text(5, y - 7, "set point", "start")
    x = 5.0
    for k, (label, read) in enumerate(chain.controllers):
        left = _FIRST_BOX + k * _BOX_PITCH + (30 if k and chain.feedforwards else 0)
        middle, bottom = left + _BOX_WIDTH / 2, y + _BOX_HEIGHT / 2
        yield _arrow((x, y), (left, y)) + _box(left, y, label)
        yield _arrow((middle, bottom + 20), (middle, bottom)) + _text(middle, bottom + 35, read)
        x = left + _BOX_WIDTH
        if k == 0 and chain.feedforwards:
            yield from _sum(chain.feedforwards, x, y)
            x += 50
    yield _arrow((x, y), (_PLANT_LEFT, y)) + _text(_PLANT_LEFT - 12, y - 7, chain.moved, "end")


def _sum(disturbances: Sequence[str], left: float, y: float) -> Iterator[str]:
    x = left + 40
    yield _arrow((left, y), (x - 10, y)) + _text(x, y + 5, "+")
    yield f'<circle cx="{x}" cy="{y}" r="10" fill="none" stroke="#1c2128"/>'
    for k, name in enumerate(disturbances, 1):
        above = y - k * _FEEDFORWARD_HEIGHT
        yield _arrow((x + 40, above), (x, above), (x, y - 10)) + _box(x + 40, above, "lead-lag")
        yield _arrow((x + 180, above), (x + 140, above)) + _text(x + 185, above + 5, name, "start")


def sketch(chains: Sequence[Chain], outputs: Sequence[str]) -> str:
    top = 10 + _FEEDFORWARD_HEIGHT * len(chains[0].feedforwards)
    height = _ROW_HEIGHT * len(chains)
    parts = [
        part for k, chain in enumerate(chains) for part in _chain(chain, top + 30 + k * _ROW_HEIGHT)
    ]
    parts.append(_box(_PLANT_LEFT, top + height / 2 - 18, "plant", _PLANT_WIDTH, height - 30))
    right, pitch = _PLANT_LEFT + _PLANT_WIDTH, (height - 36) / len(outputs)
    for k, name in enumerate(outputs):
        y = top + (k + 0.5) * pitch
        parts.append(_arrow((right, y), (right + 30, y)) + _text(right + 35, y + 5, name, "start"))
    tip = (
        '<marker id="tip" markerWidth="9" markerHeight="8" refX="9" refY="4" orient="auto">'
        '<path d="M0,0 L9,4 L0,8 z"/></marker>'
    )
    frame = f'viewBox="0 0 {_WIDTH} {top + height}" style="max-width: {_WIDTH}px" font-size="14"'
    return f'<svg role="img" aria-label="The control scheme" {frame}>{tip}{"".join(parts)}</svg>'
