"""What shortens the start of a command."""

import atexit
import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec

_LAPACK = "scipy.linalg.cython_lapack"

# Imports make some 100,000 objects that all stay. By default Python seeks garbage after each 700.
_OBJECTS_PER_COLLECTION = 200_000


def hasten() -> None:
    """For a command that has its process to itself."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    # The last collection would only free what the end of the process frees.
    atexit.register(gc.freeze)
    _load_lapack_alone()


def _load_lapack_alone() -> None:
    """Of scipy.linalg the core needs only this extension, and the rest takes as long to import as a
    log takes to fit. If this fails, the core imports it in the usual way, and reports any error."""
    if "scipy.linalg" in sys.modules or _LAPACK in sys.modules:
        return
    with suppress(Exception):
        import scipy

        spec = PathFinder.find_spec(
            _LAPACK, [os.path.join(own, "linalg") for own in scipy.__path__]
        )
        if spec is not None and spec.loader is not None:
            module = module_from_spec(spec)
            spec.loader.exec_module(module)
            sys.modules[_LAPACK] = module


@contextmanager
def loading_matplotlib() -> Iterator[None]:
    """Beside work in the core, which takes about as long. That work must draw nothing."""

    def load() -> None:
        # Whatever fails here fails again where the picture is drawn.
        with suppress(Exception):
            import_module("matplotlib.figure")

    loader = threading.Thread(target=load)
    loader.start()
    try:
        yield
    finally:
        loader.join()
