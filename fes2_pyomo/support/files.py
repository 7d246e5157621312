"""Reading TOML and JSON as people save them, and writing results so that none is ever half written."""

import codecs
import json
import logging
import math
import os
import re
import tempfile
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..version import __version__
from .interrupts import deferring_interrupt

log = logging.getLogger(__name__)

FORMAT = 1
ROWS_AT_ONCE = 5000
MAX_DOCUMENT_BYTES = 20_000_000  # bytes
MAX_KEY_PARTS, MAX_TOML_ENTRIES = 8, 100_000

PathLike = str | os.PathLike[str]

_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?"""
_LONG_TEXT = r'''"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}''' + r"""|'''(?:[^']|'(?!''))*+'{0,5}"""
_DOT = rf"[ \t]*+\.[ \t]*+(?:{_KEY_PART})"
_TOML_TOKEN = re.compile(
    rf"{_LONG_TEXT}|#.*+|(?P<entry>[=\[{{])|(?:{_KEY_PART})(?:{_DOT}){{0,{MAX_KEY_PARTS - 1}}}+(?P<too_deep>{_DOT})?"
)
# Text that is copied from a web page has no-break spaces, which TOML allows only within quotes.
_TEXT_OR_WIDE_SPACE = re.compile(rf"{_LONG_TEXT}|#.*+|{_KEY_PART}|[\u00a0\u2000-\u200a\u202f\u3000]")
_inputs: set[Path] = set()  # what this process has read, which no result may destroy


def read_text(path: PathLike, kind: str) -> str:
    """A small text file, in any common encoding. `kind` names it in messages."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"The {kind} '{path}' {'is a folder' if path.is_dir() else 'does not exist'}.")
    if path.stat().st_size > MAX_DOCUMENT_BYTES:
        raise InputError(f"'{path}' is too large to be a {kind}: the limit is {MAX_DOCUMENT_BYTES // 10**6} MB.")
    text = "\n".join(_decode(path.read_bytes(), path).replace("\r\n", "\n").split("\r")).rstrip("\x1a\x00")
    _inputs.add(path.resolve())
    return text


def read_document(path: PathLike, kind: str) -> dict[str, Any]:
    """The table in a TOML or JSON file, less its `format` number. `kind` names the file in messages."""
    text, path = read_text(path, kind), Path(path).expanduser()
    is_json = path.suffix.lower() == ".json"
    try:
        document = json.loads(text) if is_json else _toml(text)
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


def _toml(text: str) -> dict[str, Any]:
    """tomllib takes a kilobyte for each table, and its memory grows as the square of a dotted key's length."""
    entries = 0
    for token in _TOML_TOKEN.finditer(text):
        entries += token.lastgroup == "entry"
        if token.lastgroup == "too_deep":
            raise ValueError(f"the key '{token[0]:.40}' has more than the limit of {MAX_KEY_PARTS} dotted parts")
        if entries > MAX_TOML_ENTRIES:
            raise ValueError(f"it has more than the limit of {MAX_TOML_ENTRIES:,} keys, lists and tables")
    try:
        return tomllib.loads(_TEXT_OR_WIDE_SPACE.sub(lambda found: " " if found[0].isspace() else found[0], text))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise ValueError(f"{error}. That line is {line[:80]!r}" if line else error) from None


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


def csv_parts(columns: Any) -> Iterator[str]:
    """CSV from a DataFrame or a mapping of names to columns. A spreadsheet won't take its text for formulas."""
    names = list(columns)
    yield ",".join(map(_csv_cell, names)) + "\n"
    for first in range(0, max((len(columns[name]) for name in names), default=0), ROWS_AT_ONCE):
        formats, cells = zip(*(_csv_column(columns[name][first : first + ROWS_AT_ONCE]) for name in names), strict=True)
        yield "".join(map((",".join(formats) + "\n").__mod__, zip(*cells, strict=True)))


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


def refuse_to_replace_inputs(folder: Path, names: Sequence[str], data: Iterable[Path] = ()) -> None:
    """Call this before a job that will write these files. To go on from an earlier result in the folder is allowed."""
    _inputs.update(path.expanduser().resolve() for path in data)
    targets = [folder.expanduser() / name for name in names]
    for target in targets:
        if target.resolve() in _inputs and _holds_no_result(targets):
            raise InputError(
                f"'{target}' is an input, and the result would replace it. Give another folder with --out."
            )


def _holds_no_result(targets: Iterable[Path]) -> bool:
    """Each result has a JSON file. Where that is missing, files with the other names came from elsewhere."""
    return any(target.suffix == ".json" and not target.exists() for target in targets)


def write_files(
    folder: PathLike, contents: Mapping[str, Any], complete: bool = True, replaces: Iterable[str] = ()
) -> list[Path]:
    """Write every file in full before any takes its name. Each is text, bytes, columns for CSV or a mapping for JSON.

    An incomplete result is written as NAME.incomplete.EXT, so that it never replaces a finished one. Files named in
    `replaces` that an earlier result left, and this one lacks, become NAME.earlier.EXT, lest they pass for its own.
    A file in the way that was an input, or is no part of an earlier result, is kept under such a name too.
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
                file.writelines(_encoded(target, content))
                file.flush()
                os.fsync(file.fileno())
        with deferring_interrupt():
            are_foreign = _holds_no_result(drafts)
            for target, draft in drafts.items():
                if len(drafts) > 1 and target.is_file() and (are_foreign or target.resolve() in _inputs):
                    _set_aside(target)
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


def _encoded(path: Path, content: Any) -> Iterator[bytes]:
    """In parts, since the text of a long table is several times as large as its numbers."""
    if isinstance(content, str | bytes):
        parts: Iterable[str | bytes] = [content]
    else:
        parts = csv_parts(content) if path.suffix == ".csv" else [json_text(content)]
    return (part.encode(errors="replace") if isinstance(part, str) else part for part in parts)


def _set_aside(path: Path) -> None:
    _inputs.discard(path.resolve())
    names = (path.with_suffix(f".earlier{number if number > 1 else ''}{path.suffix}") for number in count(1))
    kept = path.rename(next(name for name in names if not name.exists()))
    log.warning("The result takes the name '%s', so the file that was there is now '%s'.", path, kept.name)


def _marked_incomplete(path: Path) -> Path:
    return path.with_suffix(".incomplete" + path.suffix)
