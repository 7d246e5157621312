"""Reading TOML and JSON as people save them, and writing results so that none is ever half written."""

import codecs
import json
import math
import os
import tempfile
import tomllib
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..version import __version__
from .interrupts import deferring_interrupt

FORMAT = 1
ROWS_AT_ONCE = 50_000
LARGEST_DOCUMENT = 20_000_000  # bytes

PathLike = str | os.PathLike[str]


def read_document(path: PathLike, kind: str) -> dict[str, Any]:
    """The table in a TOML or JSON file, less its `format` number. `kind` names the file in messages."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"The {kind} '{path}' {'is a folder' if path.is_dir() else 'does not exist'}.")
    if path.stat().st_size > LARGEST_DOCUMENT:
        raise InputError(f"'{path}' is too large to be a {kind}: the limit is {LARGEST_DOCUMENT // 10**6} MB.")
    text = "\n".join(_decode(path.read_bytes(), path).replace("\r\n", "\n").split("\r")).rstrip("\x1a\x00")
    is_json = path.suffix.lower() == ".json"
    try:
        document = json.loads(text) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The {kind} '{path}' is not valid {'JSON' if is_json else 'TOML'}: {error}.") from None
    if not isinstance(document, dict) or not document:
        raise InputError(f"The {kind} '{path}' holds no settings.")
    found = document.pop("format", FORMAT)
    if isinstance(found, bool) or found not in (FORMAT, str(FORMAT)):
        raise InputError(
            f"'{path}' has format = {found!r}, but fes2-pyomo {__version__} reads format {FORMAT}. "
            "If a later version wrote it, upgrade."
        )
    return document


def _decode(content: bytes, path: Path) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\x00" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"Line {line} of '{path}' is not Unicode text. Save the file as UTF-8.") from None


def json_text(document: Mapping[str, Any]) -> str:
    """Strict JSON with the format number and version. Numbers that aren't finite become null."""
    stamped = {"format": FORMAT, "version": __version__, **document}
    return json.dumps(_plain(stamped), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_text(columns: Any) -> str:
    """CSV from a DataFrame or a mapping of names to columns. A spreadsheet won't take its text for formulas."""
    names = list(columns)
    lines = [",".join(map(_csv_cell, names)) + "\n"]
    for first in range(0, max((len(columns[name]) for name in names), default=0), ROWS_AT_ONCE):
        formats, cells = zip(*(_csv_column(columns[name][first : first + ROWS_AT_ONCE]) for name in names), strict=True)
        lines.append("".join(map((",".join(formats) + "\n").__mod__, zip(*cells, strict=True))))
    return "".join(lines)


def _csv_column(column: Any) -> tuple[str, list[Any]]:
    """A format and its values. Finite numbers are left for the format, which is several times as fast."""
    kind = getattr(getattr(column, "dtype", None), "kind", "")
    if kind == "f" and math.isfinite(sum(numbers := (column + 0.0).tolist())):
        return "%.12g", numbers
    values = column.tolist() if kind else list(column)
    return "%s", list(map(lru_cache(typed=True)(_csv_cell), values))


def _csv_cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value + 0.0:.12g}" if math.isfinite(value) else ""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if value.startswith(("=", "+", "-", "@", "\t", "\r")):
        value = "'" + value
    return '"' + value.replace('"', '""') + '"' if any(mark in value for mark in ',"\r\n') else value


def prepare_folder(folder: PathLike) -> Path:
    """Make the folder. Call this before a long job, so that a bad path doesn't cost its result."""
    folder = Path(folder).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"Can't write to the folder '{folder}': {cause}.") from None
    return folder


def write_files(
    folder: PathLike, contents: Mapping[str, str | bytes], complete: bool = True, replaces: Iterable[str] = ()
) -> list[Path]:
    """Write every file in full before any takes its name.

    An incomplete result is written as NAME.incomplete.EXT, so that it never replaces a finished one. Files named in
    `replaces` that an earlier result left, and this one lacks, become NAME.earlier.EXT, lest they pass for its own.
    """
    folder = prepare_folder(folder)
    drafts: dict[Path, Path] = {}
    try:
        for name, content in contents.items():
            target = folder / name if complete else _marked_incomplete(folder / name)
            if target.is_dir():
                raise InputError(f"Can't write '{target}': it is a folder.")
            draft = drafts[target] = folder / f".{target.name}.{os.urandom(4).hex()}.tmp"
            with draft.open("wb") as file:
                file.write(content.encode(errors="replace") if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        with deferring_interrupt():
            for target, draft in drafts.items():
                draft.replace(target)
                if complete:
                    _marked_incomplete(target).unlink(missing_ok=True)
            for stale in (folder / name for name in replaces if complete and name not in contents):
                if stale.is_file():
                    stale.replace(stale.with_suffix(".earlier" + stale.suffix))
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    return list(drafts)


def _marked_incomplete(path: Path) -> Path:
    return path.with_suffix(".incomplete" + path.suffix)
