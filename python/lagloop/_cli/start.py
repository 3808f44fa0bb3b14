"""What shortens a command that has its process to itself."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import module_from_spec

_LAPACK = "scipy.linalg.cython_lapack"

# Imports make some 100,000 objects that all stay, and Python's default looks for garbage after each 700.
_OBJECTS_PER_COLLECTION = 200_000


def hasten() -> None:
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
