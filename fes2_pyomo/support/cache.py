"""A folder of files that can all be made again. One that is missing, damaged or not the user's own is ignored."""

import hashlib
import hmac
import os
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

MAX_BYTES = 200_000_000  # beyond this, the files that were used longest ago are deleted
SUFFIX = ".fes2"
HAS_OWNERS = os.name == "posix"  # whether Python can tell who may have written a file
_PACKAGE = Path(__file__).parents[1]
_UNUSABLE = (OSError, RuntimeError)  # the second is for a user with no home folder
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """FES2_CACHE, or the user's cache folder."""
    return Path(os.environ.get("FES2_CACHE") or _own_folder()).expanduser()


def cache_key(*parts: Any) -> str:
    """From the `repr` of everything that a file's content depends on."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@cache
def source_checksum(*folders: str) -> str:
    """Of the code in some of this package's folders, so that a change in it leaves the old files unused."""
    paths = sorted(path for folder in folders for path in (_PACKAGE / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def read_cached(key: str) -> bytes | None:
    with suppress(*_UNUSABLE):
        path = cache_folder() / (key + SUFFIX)
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, content = file.read(_CHECKSUM_BYTES), file.read()
        with suppress(OSError):
            os.utime(path)
        return content if checksum == _checksum(key, content) else None
    return None


def write_cached(key: str, content: bytes) -> None:
    with suppress(*_UNUSABLE):
        folder = cache_folder()
        _write_whole(folder / (key + SUFFIX), _checksum(key, content) + content)
        _trim(folder)


def _write_whole(path: Path, content: bytes) -> None:
    """The file appears whole or not at all, so processes may share the folder."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(SUFFIX, "draft-", path.parent)  # which only its owner can read
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)


def _is_private(status: os.stat_result) -> bool:
    """Some files hold machine code, so nobody else may have written them."""
    return not HAS_OWNERS or (status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH))


def _checksum(key: str, content: bytes) -> bytes:
    return hmac.digest(b"" if HAS_OWNERS else _secret(), key.encode() + content, "sha256")


def _secret() -> bytes:
    """Windows guards the user's own folders, but FES2_CACHE may lie elsewhere. Nobody else can sign a file there."""
    path = _own_folder() / "secret"
    if not path.exists() or path.stat().st_size != _CHECKSUM_BYTES:
        _write_whole(path, os.urandom(_CHECKSUM_BYTES))
    return path.read_bytes()


def _own_folder() -> Path:
    from platformdirs import user_cache_path

    return user_cache_path("fes2-pyomo")


def _trim(folder: Path) -> None:
    files = [(entry.stat(), entry.path) for entry in os.scandir(folder) if entry.name.endswith(SUFFIX)]
    total = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        if total > MAX_BYTES:
            Path(path).unlink(missing_ok=True)
