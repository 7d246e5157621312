"""Keeps the start of a process short."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any


def start_quickly() -> None:
    """For processes that are ours alone: the command line, and its workers."""
    after_import("pyomo.common.dependencies", _remove_pyomos_hook)
    # Pydantic would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Imports and models make many objects, and little garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _remove_pyomos_hook() -> None:
    """Once SciPy or matplotlib is imported, it would import scipy.stats and pyplot too."""
    sys.meta_path = [finder for finder in sys.meta_path if type(finder).__name__ != "DeferredImportCallbackFinder"]


def after_import(module: str, action: Callable[[], Any]) -> None:
    """Act as soon as anything has imported this module, which may be never."""

    class Finder:
        def find_spec(self, name: str, *_: Any) -> Any:
            if name != module:
                return None
            sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
            spec: Any = find_spec(name)
            sys.meta_path = [self, *sys.meta_path]  # whoever asked may only be looking
            execute = spec.loader.exec_module
            spec.loader.exec_module = lambda loaded: (execute(loaded), action())
            return spec

    if module in sys.modules:
        action()
    else:
        sys.meta_path.insert(0, Finder())
