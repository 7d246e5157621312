"""Tells what kind of file a path is, and hands it to the library that reads that kind."""

import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ..errors import InputError
from .columns import Request, choose_columns
from .decimals import decimal_mark
from .delimited import read_delimited
from .encodings import GZIP_MARK, open_text
from .limits import MAX_BINARY_BYTES, MAX_FILE_BYTES, check_size
from .notes import Notes
from .table import Table

_WORKBOOK_MARKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def load_file(path: Path, request: Request, notes: Notes) -> list[Table]:
    """One table, or one for each sheet that holds a test."""
    try:
        if not path.is_file():
            what = "is a folder" if path.is_dir() else "is not a plain file" if path.exists() else "does not exist"
            raise InputError(f"The path '{path}' {what}.")
        check_size(path.stat().st_size, MAX_FILE_BYTES, "file")
        with path.open("rb") as file:
            start = file.read(32)
        if path.suffix.lower() in (".nda", ".ndax"):
            with _library(path, "a Neware file", "fes2-pyomo[neware]", "Neware's BTSDA, as Excel or CSV", notes):
                frame = _load_neware(path)
        elif start.startswith(b"BIO-LOGIC MODULAR FILE"):
            with _library(path, "a BioLogic file", "fes2-pyomo[biologic]", "EC-Lab, with Export as Text", notes):
                frame = _load_biologic(path)
        elif start.startswith(b"PAR1"):
            with _library(path, "a Parquet file", "pyarrow", "the program that wrote it, as CSV", notes):
                frame = pd.read_parquet(path)
        elif start.startswith(_WORKBOOK_MARKS):
            with _library(path, "a workbook", "python-calamine", "the program that wrote it, as CSV", notes):
                from .workbooks import read_workbook

                return read_workbook(path, request, notes)
        else:
            if request.options.sheet:
                notes.warn("--sheet has no effect, since this file is not a workbook.")
            with open_text(path, start.startswith(GZIP_MARK), request.options.encoding) as text:
                return [read_delimited(text, path, request, notes)]
        return [load_frame(frame, path.name, request)]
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


@contextmanager
def _library(path: Path, kind: str, package: str, exporter: str, notes: Notes) -> Iterator[None]:
    """A damaged file can make these libraries raise anything, and one written in Rust raises BaseException."""
    check_size(path.stat().st_size, MAX_BINARY_BYTES, "binary file")
    try:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as doubts:
            yield
    except (InputError, KeyboardInterrupt):
        raise
    except ImportError:
        raise InputError(f"To read {kind}, run: pip install '{package}'. Or export the test from {exporter}.") from None
    except BaseException as error:
        raise InputError(
            f"Can't read this as {kind}. It is damaged, or in a version that the library doesn't decode "
            f"({str(error)[:200] or type(error).__name__}). Export the test from {exporter}."
        ) from None
    for doubt in doubts:
        notes.warn(f"The library that reads {kind} says: {doubt.message}")


def _load_neware(path: Path) -> pd.DataFrame:
    """fastnda decodes the most versions. NewareNDA also takes a file whose header doesn't say where its rows are."""
    try:
        import fastnda

        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as doubts:
            frame = pd.DataFrame({column.name: column.to_numpy() for column in fastnda.read(path)})
    except Exception:
        from NewareNDA.NewareNDA import read_nda, read_ndax

        read = read_nda if path.suffix.lower() == ".nda" else read_ndax
        return read(str(path), software_cycle_number=False).rename(columns={"Time": "Step Time (s)"})
    for doubt in doubts:
        warnings.warn(doubt.message, stacklevel=1)
    return frame


def _load_biologic(path: Path) -> pd.DataFrame:
    from galvani.BioLogic import MPRfile

    with path.open("rb") as file:
        content = MPRfile(file)
    frame = pd.DataFrame(content.data)
    return frame.assign(mode=content.get_flag("mode")) if "mode" in content.flags_dict else frame
