"""Fields that are computed when they are first read."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import lagloop as ll
from lagloop._base.lazy import lazy


def test_threads_do_not_take_turns():
    both_inside = threading.Barrier(2, timeout=30)

    class Slow:
        @lazy
        def field(self):
            both_inside.wait()
            return object()

    instances = [Slow(), Slow()]
    with ThreadPoolExecutor(2) as pool:
        first = list(pool.map(lambda each: each.field, instances))
    assert [each.field for each in instances] == first


def test_no_field_holds_the_shared_lock():
    sources = Path(ll.__file__).parent.rglob("*.py")
    assert [each.name for each in sources if "cached_property" in each.read_text("utf-8")] == [
        "lazy.py"
    ]
