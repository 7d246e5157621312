"""For processes that are ours alone: the command line, and its workers."""

import sys


def skip_unused_imports() -> None:
    """Pyomo watches for SciPy and matplotlib, and then imports scipy.stats and pyplot too. That takes most of a second."""
    sys.meta_path[:] = [finder for finder in sys.meta_path if type(finder).__name__ != "DeferredImportCallbackFinder"]
