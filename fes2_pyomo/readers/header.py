"""Finds the header among the first rows of a file or sheet."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ..errors import InputError
from .columns import Request, roles_named
from .units import parse_heading, parse_unit

ROWS_SEARCHED = 3000
_VALUE = re.compile(r"[-+−]?[.,]?\d(?:[\d.,:/\s'+TZ-]|[eE][-+]?\d|d\s|[AP]M|-[A-Za-z]{3}-)*")

Splitter = Callable[[int], list[str]]


@dataclass(frozen=True)
class Header:
    """The names, the row at which the data starts, and the separator that split them."""

    names: list[str]
    first_row: int
    separator: str


def is_data(cells: Sequence[str]) -> bool:
    values = sum(bool(_VALUE.fullmatch(cell)) for cell in cells)
    return values >= 2 and 3 * values >= sum(map(bool, cells))


def find_header(count: int, splitters: Mapping[str, Splitter], request: Request) -> Header:
    """`splitters` gives, for each separator that the file might have, the cells of each of its `count` rows."""
    found: tuple[int, str] | None = None
    for row in range(count):
        if found and _starts_data(splitters[found[1]], found[0], row):
            break
        splits = {separator: split(row) for separator, split in splitters.items()}
        if any(map(is_data, splits.values())):
            continue
        # A title can name the quantities too, so the last such row above the data counts.
        separator = next((key for key, cells in splits.items() if len(cells) > 1 and request.is_met_by(cells)), None)
        if separator is not None:
            found = row, separator
    if found:
        return _with_units_row(*found, splitters[found[1]], count)
    return _by_shape(count, splitters)


def _starts_data(split: Splitter, header_row: int, row: int) -> bool:
    """A line of a preamble may hold numbers too, but seldom one for each quantity, or two lines running."""
    values = sum(bool(_VALUE.fullmatch(cell)) for cell in split(row))
    return values >= 2 and (values >= min(3, roles_named(split(header_row))) or is_data(split(row - 1)))


def _by_shape(count: int, splitters: Mapping[str, Splitter]) -> Header:
    """With no row that names all we need: the likeliest row above the numbers, or else columns by number."""

    def share_of_values(separator: str) -> float:
        rows = [splitters[separator](row) for row in range(max(0, count - 30), count)]
        cells = [cell for row in rows if len(row) > 1 for cell in row if cell]
        plain = sum(bool(re.fullmatch(r"[-+]?[\d.,:]+(?:[eE][-+]?\d+)?", cell)) for cell in cells)
        return plain / (len(cells) or 1) * sum(map(is_data, rows))

    separator = max(splitters, key=share_of_values)
    rows = [splitters[separator](row) for row in range(count)]
    data = [row for row in range(count) if is_data(rows[row])]
    if not data:
        raise InputError("Found no table of numbers. Export the test as CSV, text or Excel.")
    width = len(rows[data[len(data) // 2]])
    texts = [row for row in range(data[len(data) // 2]) if row not in data and len(rows[row]) >= max(2, width - 1)]
    texts = [row for row in texts if sum(map(bool, rows[row])) > 1]
    if not texts:
        return Header([str(number + 1) for number in range(width)], data[0], separator)
    best = max(texts, key=lambda row: (roles_named(rows[row]), not _is_units_row(rows[row]), row))
    return _with_units_row(best, separator, splitters[separator], count)


def _is_units_row(cells: Sequence[str]) -> bool:
    return not is_data(cells) and sum(parse_unit(cell) is not None for cell in cells) >= 2


def _with_units_row(row: int, separator: str, split: Splitter, count: int) -> Header:
    names = split(row)
    below = split(row + 1) if row + 1 < count else []
    if not _is_units_row(below):
        return Header(names, row + 1, separator)
    for index, (name, cell) in enumerate(zip(names, below, strict=False)):
        unit, own = parse_unit(cell), parse_heading(name).unit
        if unit and own and unit != own:
            raise InputError(f"The column {name!r} has the unit {cell!r} below it. Remove the one that is wrong.")
        if cell.strip("()[] -#") and not own:
            names[index] = f"{name} [{cell.strip('()[]')}]"
    return Header(names, row + 2, separator)
