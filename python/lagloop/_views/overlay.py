"""The caller's label and line options, put on what a view has drawn."""

from collections.abc import Collection
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from matplotlib.text import Annotation

MAIN = "main"
"""The ``gid`` of the result's own curves, where a view draws others too."""
COMPANION = "companion"
"""That of what takes their colour and nothing else."""

_times_drawn: WeakKeyDictionary[Axes, int] = WeakKeyDictionary()


def is_overlaid(axes: Axes) -> bool:
    return axes in _times_drawn


def checked(style: dict[str, Any]) -> dict[str, Any]:
    style = normalize_kwargs(style, Line2D)
    for name in style:
        if not hasattr(Line2D, f"set_{name}"):
            raise TypeError(f"{name!r} is no option of this plot, and none of Matplotlib's lines")
    return style


def legend(axes: Axes, **options: Any) -> None:
    """With each label once."""
    handles, labels = axes.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        axes.legend(entries.values(), entries.keys(), **options)


def _curves(axes: Axes, new: list[Line2D]) -> list[Line2D]:
    if marked := [line for line in new if line.get_gid() == MAIN]:
        return marked
    data = [line for line in new if line.get_transform() is axes.transData]
    return [line for line in data if line.get_linestyle() != "None"] or data


def _name(axes: Axes, curves: list[Line2D], label: str) -> None:
    named = [line for line in curves if not str(line.get_label()).startswith("_")]
    if len(named) > 1:
        for line in named:
            line.set_label(f"{label}: {line.get_label()}")
    elif curves:
        (named or curves)[0].set_label(label)
    else:
        axes.set_title(f"{label}: {axes.get_title()}".removesuffix(": "))
    old = axes.get_legend()
    legend(axes, **({} if old is None else {"loc": old._loc}))  # type: ignore[attr-defined]


def restyle(axes: Axes, earlier: Collection[object], style: dict[str, Any], names: bool) -> None:
    """A second result on the same axes gets the next colour, unless one is given."""
    new = [line for line in axes.lines if line not in earlier]
    curves, count = _curves(axes, new), _times_drawn.get(axes, 0)
    _times_drawn[axes], style = count + 1, dict(style)
    label, usual = style.pop("label", None), str(curves[0].get_color()) if curves else ""
    if count and curves and curves[0].get_gid() == MAIN and usual.startswith("C"):
        style.setdefault("color", f"C{(int(usual[1:]) + count) % 10}")
    for line in curves:
        line.set(**style)
    for artist in [*new, *axes.texts, *axes.collections] if "color" in style else []:
        if artist.get_gid() == COMPANION and artist not in earlier:
            arrow = artist.arrow_patch if isinstance(artist, Annotation) else None
            (arrow or artist).set(color=style["color"])
    if label is not None and names:
        _name(axes, curves, str(label))
    elif style and (old := axes.get_legend()) is not None:
        legend(axes, loc=old._loc)  # type: ignore[attr-defined]
