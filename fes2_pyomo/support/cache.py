"""A folder of files that can all be made again. One that is missing, damaged or not the user's own is ignored."""

import hashlib
import os
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

MAX_BYTES = 200_000_000  # beyond this, the files that were used longest ago are deleted
SUFFIX = ".fes2"
_PACKAGE = Path(__file__).parents[1]
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """FES2_CACHE, or the user's cache folder."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("FES2_CACHE") or user_cache_path("fes2-pyomo")).expanduser()


def cache_key(*parts: Any) -> str:
    """From the `repr` of everything that a file's content depends on."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@cache
def source_checksum(*folders: str) -> str:
    """Of the code in some of this package's folders, so that a change in it leaves the old files unused."""
    paths = sorted(path for folder in folders for path in (_PACKAGE / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def read_cached(key: str) -> bytes | None:
    path = cache_folder() / (key + SUFFIX)
    try:
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, content = file.read(_CHECKSUM_BYTES), file.read()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)
    return content if checksum == _checksum(key, content) else None


def write_cached(key: str, content: bytes) -> None:
    """The file appears whole or not at all, so processes may share the folder."""
    folder, draft = cache_folder(), None
    with suppress(OSError):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            descriptor, draft = tempfile.mkstemp(SUFFIX, "draft-", folder)  # which only its owner can read
            with os.fdopen(descriptor, "wb") as file:
                file.write(_checksum(key, content) + content)
            Path(draft).replace(folder / (key + SUFFIX))
        finally:
            if draft:
                Path(draft).unlink(missing_ok=True)
        _trim(folder)


def _is_private(status: os.stat_result) -> bool:
    """Some files hold machine code, so nobody else may have written them. Windows guards the user's folders itself."""
    return os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH))


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _trim(folder: Path) -> None:
    files = [(entry.stat(), entry.path) for entry in os.scandir(folder) if entry.name.endswith(SUFFIX)]
    total = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        if total > MAX_BYTES:
            Path(path).unlink(missing_ok=True)
