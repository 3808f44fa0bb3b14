"""Each tuning method owns its options."""

import inspect
import math
import typing

import lagloop as ll
import pytest
from lagloop._tuning.tune import OPTIONS, Method

G = ll.fopdt(1, 5, 1)


def test_the_signature_and_the_docstring_cover_what_the_core_has():
    assert list(typing.get_args(Method)) == list(OPTIONS)
    for name in {name for names in OPTIONS.values() for name in names}:
        assert name in inspect.signature(ll.tune).parameters
        assert f"\n{name}\n" in inspect.getdoc(ll.tune)


@pytest.mark.parametrize(
    "option", [{"derivative_filter": 0.5}, {"ms": 1.001}, {"ms": 200}, {"controller": "pdi"}]
)
def test_compare_refuses_a_value_that_no_method_takes(option):
    with pytest.raises(ll.InputError, match=f"^{next(iter(option))} must be"):
        ll.compare(G, **option)


def test_compare_skips_only_the_method_that_cannot_take_a_value():
    found = ll.compare(G, ["robust", "amigo"], derivative_filter=math.inf)
    assert (list(found.skipped), found.controllers["amigo"].tf) == (["robust"], 0)


@pytest.mark.parametrize("method", OPTIONS)
def test_an_option_of_another_method_is_refused(method):
    foreign = {name for names in OPTIONS.values() for name in names} - set(OPTIONS[method])
    for name in foreign:
        with pytest.raises(ll.InputError, match=f"{name} is not an option"):
            ll.tune(G, method, **{name: 2})
