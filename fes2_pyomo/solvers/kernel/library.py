"""Compiles the kernel once, and keeps it in the user's cache."""

import ctypes
import hashlib
import logging
import os
import platform
import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import casadi as ca

log = logging.getLogger(__name__)

_HERE = Path(__file__).parent
_SOURCES = [(_HERE / name).read_text() for name in ("tape.h", "lu.h", "kernel.c")]
OPERATIONS = {name: getattr(ca, name) for name in re.findall(r"\bOP_[A-Z]+", _SOURCES[0])}
# With no fused or machine-specific instructions, every machine that shares a cache gets the same digits.
_FLAGS = ["-O3", "-shared", "-fPIC", "-ffp-contract=off", "-fno-math-errno"]
_FLAGS += [f"-D{name}={code}" for name, code in OPERATIONS.items()]


def library() -> ctypes.CDLL | None:
    """None where it can't be built, or where the environment variable FES2_KERNEL is "off"."""
    return None if os.environ.get("FES2_KERNEL") == "off" else _loaded()


@cache
def _loaded() -> ctypes.CDLL | None:
    from platformdirs import user_cache_path

    return load_or_build(Path(os.environ.get("FES2_CACHE") or user_cache_path("fes2-pyomo")))


def load_or_build(folder: Path) -> ctypes.CDLL | None:
    """A file's name holds the checksum of its source and that of its bytes, so a stale or damaged one never loads."""
    stem = "kernel-" + _checksum(repr([_SOURCES, _FLAGS, platform.system(), platform.machine()]).encode())
    with suppress(OSError):
        for path in folder.glob(f"{stem}-*.so"):
            if path.stem == f"{stem}-{_checksum(path.read_bytes())}":
                return ctypes.CDLL(str(path))
    compiler = next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None)
    if compiler is None or os.name != "posix":
        return None
    try:
        with tempfile.TemporaryDirectory() as scratch:
            built = Path(scratch, "kernel.so")
            subprocess.run([compiler, *_FLAGS, _HERE / "kernel.c", "-o", built, "-lm"], check=True, capture_output=True)
            _keep(built.read_bytes(), folder, stem)
            return ctypes.CDLL(str(built))
    except (OSError, subprocess.CalledProcessError) as error:
        log.debug("The kernel could not be built: %s", error)
        return None


def _keep(content: bytes, folder: Path, stem: str) -> None:
    from ...errors import InputError
    from ...support.files import write_files

    with suppress(OSError, InputError):
        write_files(folder, {f"{stem}-{_checksum(content)}.so": content})


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
