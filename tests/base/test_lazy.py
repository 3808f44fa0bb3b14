"""Fields that are computed when they are first read."""

import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import lagloop as ll
import pytest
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


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_a_child_forked_while_a_thread_computes_a_field_can_compute_it():
    parent, is_inside, may_finish = os.getpid(), threading.Event(), threading.Event()

    class Slow:
        @lazy
        def field(self):
            if os.getpid() == parent:
                is_inside.set()
                may_finish.wait()
            return os.getpid()

    shared = Slow()

    def in_the_child():
        assert shared.field == Slow().field == os.getpid()

    child = multiprocessing.get_context("fork").Process(target=in_the_child)
    with ThreadPoolExecutor(1) as pool:
        in_the_parent = pool.submit(lambda: shared.field)
        try:
            assert is_inside.wait(30)
            child.start()
            child.join(30)
            assert child.exitcode == 0
        finally:
            may_finish.set()
            if child.is_alive():
                child.kill()
    assert in_the_parent.result() == parent


def test_no_field_holds_the_shared_lock():
    sources = Path(ll.__file__).parent.rglob("*.py")
    assert [each.name for each in sources if "cached_property" in each.read_text("utf-8")] == [
        "lazy.py"
    ]
