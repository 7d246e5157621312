"""For processes that are ours alone: the command line, and its workers."""

import sys


def skip_unused_imports() -> None:
    """Once SciPy or matplotlib is imported, Pyomo imports scipy.stats and pyplot too, in most of a second."""
    sys.meta_path[:] = [finder for finder in sys.meta_path if type(finder).__name__ != "DeferredImportCallbackFinder"]
