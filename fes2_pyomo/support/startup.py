"""For processes that are ours alone: the command line, and its workers."""

import atexit
import gc
import os
import sys


def start_quickly() -> None:
    """Spare Python work that we don't need, which would take longer than a simulation does."""
    # Once SciPy or matplotlib is imported, Pyomo's hook would import scipy.stats and pyplot too.
    sys.meta_path[:] = [finder for finder in sys.meta_path if type(finder).__name__ != "DeferredImportCallbackFinder"]
    # Pydantic would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Imports and models make many objects, and little garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
