"""A font for names in any script."""

from contextlib import suppress
from functools import cache

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import FigureBase
from matplotlib.text import Text


@cache
def _characters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(font_manager.get_font(path).get_charmap())
    return frozenset()


def _of_family(family: str) -> frozenset[int]:
    return _characters(font_manager.findfont(font_manager.FontProperties(family=[family])))


def _lacking(text: str) -> set[str]:
    missing = {each for each in text if not each.isascii() and each != "\u200b"}
    for family in matplotlib.rcParams["font.family"] if missing else ():
        missing = {each for each in missing if ord(each) not in _of_family(family)}
    return missing


def _font_with(characters: set[str]) -> str | None:
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: ("Sans" not in f.name, f.name))
    # Matplotlib's Last Resort font has a box for every character.
    plain = (f for f in fonts if f.style == "normal" and "Last Resort" not in f.name)
    return next((f.name for f in plain if set(map(ord, characters)) <= _characters(f.fname)), None)


def undrawable(text: str) -> set[str]:
    """The characters that the usual fonts lack, unless another has them."""
    missing = _lacking(text)
    return set() if missing and _font_with(missing) else missing


def add_fallbacks(figure: FigureBase) -> None:
    for text in figure.findobj(Text):
        missing = _lacking(text.get_text())
        font = _font_with(missing) if missing else None
        if font:
            text.set_fontfamily([*text.get_fontfamily(), font])
