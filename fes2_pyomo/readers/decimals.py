"""Numbers as any locale writes them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from .columns import Layout
from .notes import quoted

_MARKS = {"point": ".", "comma": ","}
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_NO_VALUE = re.compile(r"|-+|#.*[!?]|#?n/?[av]|[-+]?(?:nan|inf|infinity)|nat|null|none|<na>", re.IGNORECASE)


def _plain(cell: Any) -> str:
    return unicodedata.normalize("NFKC", str(cell)).replace("−", "-").strip()


def _marks_shown(cells: Iterable[Any]) -> list[str]:
    """The decimal mark of each cell that can be read in one way only."""
    texts = {_plain(cell) for cell in cells if isinstance(cell, str)}
    fits = ([mark for mark, number in _NUMBERS.items() if number.fullmatch(text)] for text in texts)
    return [marks[0] for marks in fits if len(marks) == 1]


def decimal_mark(rows: Sequence[Sequence[Any]], layout: Layout, option: str) -> str:
    """The mark that a sample of rows shows. 1,234 alone shows nothing."""
    if option in _MARKS:
        return _MARKS[option]
    measured = {
        role: [row[column.index] for row in rows if column.index < len(row)] for role, column in layout.measured.items()
    }
    cells = [cell for column in measured.values() for cell in column]
    if marks := _marks_shown(cells) or _marks_shown(cell for row in rows for cell in row):
        return max(".,", key=marks.count)
    doubtful = [cell for cell in map(_plain, cells) if "," in cell and _COULD_BE_THOUSANDS.fullmatch(cell)]
    if not doubtful:
        return "."
    voltage = layout.columns.get("voltage")
    if voltage and voltage.unit and voltage.unit.symbol == "V" and set(doubtful) & set(measured["voltage"]):
        return ","
    raise InputError(
        f"The comma in {quoted(doubtful[0])} may mark decimals or thousands. Give --decimal comma or --decimal point."
    )


def to_numbers(cells: pd.Series, mark: str) -> np.ndarray:
    """Floats, with NaN for each cell that isn't a finite number."""
    if cells.dtype.kind in "fiu":
        values = cells.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = np.array([_to_number(cell, mark) for cell in cells.tolist()], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def _to_number(cell: Any, mark: str) -> float:
    if isinstance(cell, float):
        return cell
    if not isinstance(cell, str):
        return _to_number(str(cell), ".")
    if mark == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    text = _plain(cell)
    if not _NUMBERS[mark].fullmatch(text):
        return np.nan
    return float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))


def has_no_value(cell: Any) -> bool:
    """Whether a cell is empty, or says that its value is missing."""
    return bool(_NO_VALUE.fullmatch(_plain(cell)))
