"""Several pieces of work at once. The core releases the interpreter, so threads will do."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from .._core import thread_count
from .progress import counted

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_parallel(
    work: Callable[[_Item], _Result], items: Sequence[_Item], unit: str
) -> Iterator[_Result]:
    """In order, with a bar once they have taken long. After an error or Ctrl-C no more are begun,
    and nothing waits for those that run."""
    threads = min(thread_count(), len(items))
    if threads < 2:
        yield from map(work, counted(items, unit))
        return
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    try:
        pending = [pool.submit(work, item) for item in items]
        yield from (each.result() for each in counted(pending, unit))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
