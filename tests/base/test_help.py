"""`help` shows each type as the source names it."""

import inspect
import re

import lagloop as ll
import pytest
from public_surface import members

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (ll, ll.mimo, ll.structure, ll.plants)
    for name in module.__all__
    if callable(getattr(module, name))
}
EXPANDED = re.compile(r"\b(numpy|typing|collections|lagloop)\.|ForwardRef")


def signature(item):
    try:
        return str(inspect.signature(item))
    except (TypeError, ValueError):
        return ""


@pytest.mark.parametrize("path", PUBLIC)
def test_no_signature_expands_a_type(path):
    item = PUBLIC[path]
    signatures = {path: signature(item)}
    if inspect.isclass(item):
        signatures |= {name: signature(getattr(item, name, None)) for name in members(item)}
    assert [name for name, text in signatures.items() if EXPANDED.search(text)] == []


def test_an_array_like_goes_by_that_name():
    assert "ArrayLike" in signature(ll.half_integral)
