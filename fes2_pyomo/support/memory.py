"""Refuses a job that would not fit in memory, before it takes minutes to find that out."""

import math
import os
import sys

from ..errors import InputError

AT_START = 700_000_000  # bytes of address space that Python and our libraries take


def check_memory(needed: float, job: str, advice: str) -> None:
    """`needed` is in bytes, and `job` begins the sentence that refuses it."""
    if AT_START + needed > (allowed := _allowed()):
        raise InputError(
            f"{job} needs about {(AT_START + needed) / 1e9:.1f} GB of memory, and there are {allowed / 1e9:.1f} GB. "
            f"{advice}"
        )


def _allowed() -> float:
    """The machine's memory, or the cap that `ulimit -v` sets. Windows pages to disk instead."""
    if sys.platform == "win32":
        return math.inf
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return installed if cap == resource.RLIM_INFINITY else min(cap, installed)
