"""Keeps the start of a process short."""

import atexit
import gc
import os
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def start_quickly() -> None:
    """For processes that are ours alone: the command line, and its workers."""
    # Once SciPy or matplotlib is imported, Pyomo's hook would import scipy.stats and pyplot too.
    sys.meta_path[:] = [finder for finder in sys.meta_path if type(finder).__name__ != "DeferredImportCallbackFinder"]
    # Pydantic would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Imports and models make many objects, and little garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def import_after(leader: str, follower: str) -> None:
    """Import one module as soon as anything has imported another, which may be never."""

    class Finder:
        def find_spec(self, name: str, *_: Any) -> Any:
            if name != leader:
                return None
            sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
            spec: Any = find_spec(name)
            sys.meta_path = [self, *sys.meta_path]  # whoever asked may only be looking
            execute = spec.loader.exec_module
            spec.loader.exec_module = lambda module: (execute(module), import_module(follower))
            return spec

    if leader in sys.modules:
        import_module(follower)
    else:
        sys.meta_path.insert(0, Finder())
