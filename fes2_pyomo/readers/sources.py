"""Tells what kind of file a path is, and hands it to the library that reads that kind."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ..errors import InputError
from .columns import Request, choose_columns
from .decimals import decimal_mark
from .delimited import read_delimited
from .encodings import GZIP_MARK, open_text
from .limits import LARGEST_BINARY, LARGEST_FILE, check_size
from .notes import Notes
from .table import Table

_ZIP_MARK, _OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def load_file(path: Path, request: Request, notes: Notes) -> list[Table]:
    try:
        if not path.is_file():
            what = "is a folder" if path.is_dir() else "is not a plain file" if path.exists() else "does not exist"
            raise InputError(f"The path '{path}' {what}.")
        check_size(path.stat().st_size, LARGEST_FILE, "file")
        with path.open("rb") as file:
            start = file.read(32)
        if start.startswith((_ZIP_MARK, _OLD_EXCEL_MARK, b"BIO-LOGIC MODULAR FILE", b"PAR1")) or _is_neware(path):
            return _load_binary(path, start, request, notes)
        with open_text(path, start.startswith(GZIP_MARK), request.options.encoding) as text:
            return [read_delimited(text, path.name, request, notes)]
    except (OSError, EOFError, UnicodeError, zlib.error) as error:
        raise InputError(f"Can't read the file: {getattr(error, 'strerror', None) or error}.") from None


def load_frame(frame: pd.DataFrame, name: str, request: Request) -> Table:
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex):
        frame = frame.reset_index(names=[level or "time" for level in frame.index.names], allow_duplicates=True)
    if frame.columns.empty:
        raise InputError("The table has no columns.")
    header = [" ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in frame.columns]
    layout = choose_columns([text.strip() for text in header], request)
    sample = frame.iloc[:: len(frame) // 200 + 1].to_numpy(dtype=object).tolist()
    cells = frame.iloc[:, layout.indices].set_axis(layout.indices, axis=1).set_axis(range(1, len(frame) + 1))
    return Table(name, layout, cells, decimal_mark(sample, layout, request.options.decimal), "row")


def _is_neware(path: Path) -> bool:
    return path.suffix.lower() in (".nda", ".ndax")


def _load_binary(path: Path, start: bytes, request: Request, notes: Notes) -> list[Table]:
    check_size(path.stat().st_size, LARGEST_BINARY, "binary file")
    load: Callable[[Path], pd.DataFrame]
    if _is_neware(path):
        kind, package, load = "a Neware file", "fes2-pyomo[neware]", _load_neware
    elif start.startswith(b"BIO-LOGIC"):
        kind, package, load = "a BioLogic file", "fes2-pyomo[biologic]", _load_biologic
    elif start.startswith(b"PAR1"):
        kind, package, load = "a Parquet file", "pyarrow", pd.read_parquet
    else:
        with _library_errors("a workbook", "python-calamine"):
            from .workbooks import read_workbook

            return read_workbook(path, request, notes)
    with _library_errors(kind, package):
        frame = load(path)
    return [load_frame(frame, path.name, request)]


@contextmanager
def _library_errors(kind: str, package: str) -> Iterator[None]:
    """A damaged file can make these libraries raise anything, and one written in Rust raises BaseException."""
    try:
        yield
    except (InputError, KeyboardInterrupt):
        raise
    except ImportError:
        raise InputError(f"To read {kind}, run: pip install '{package}'. Or export the test as text.") from None
    except BaseException as error:
        raise InputError(
            f"Can't read this as {kind} ({str(error)[:200] or type(error).__name__}). Export the test as text."
        ) from None


def _load_neware(path: Path) -> pd.DataFrame:
    import NewareNDA

    return NewareNDA.read(str(path), log_level="WARNING").rename(columns={"Time": "Step Time (s)"})


def _load_biologic(path: Path) -> pd.DataFrame:
    from galvani.BioLogic import MPRfile

    with path.open("rb") as file:
        content = MPRfile(file)
    frame = pd.DataFrame(content.data)
    return frame.assign(mode=content.get_flag("mode")) if "mode" in content.flags_dict else frame
