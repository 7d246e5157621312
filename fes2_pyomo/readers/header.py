"""Finds the header of a file or sheet by the numbers under it."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from ..errors import InputError
from .columns import Request, roles_named
from .notes import Notes, counted
from .units import parse_heading, parse_unit

ROWS_SEARCHED = 100_000
MAX_HEADER_ROWS = 5  # of names, units and remarks
SAMPLE = 10  # rows that show what a table holds
_VALUE = re.compile(r"[-+−]?[.,]?\d(?:[\d.,:/\s'+TZ-]|[eE][-+]?\d|d\s|[AP]M|-[A-Za-z]{3}-)*")
_PLAIN_NUMBER = re.compile(r"[-+]?[\d.,:]+(?:[eE][-+]?\d+)?")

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


def find_header(count: int, splitters: Mapping[str, Splitter], request: Request, notes: Notes) -> Header:
    """That of the first table which has the columns needed, or else of the table with the most numbers.

    `splitters` gives, for each separator that the file might have, the cells of each of its `count` rows.
    """
    tables: list[tuple[Header, int, float]] = []  # with the length of each, and the share of plain numbers in it
    texts: list[int] = []
    row = 0
    while row < count:
        separators = [separator for separator, split in splitters.items() if is_data(split(row))]
        if not separators and any(re.search(r"\w", cell) for cell in next(iter(splitters.values()))(row)):
            texts.append(row)
        following = row + 1
        for separator in separators:
            split = splitters[separator]
            sample = [split(at) for at in islice(_run(split, row, count), SAMPLE)]
            header = _header_above(row, texts[-MAX_HEADER_ROWS:], separator, split, request)
            if request.is_met_by(_with_values(header.names, sample)):
                return _first_like(header, tables, notes)
            rows, cells = list(_run(split, row, count)), [cell for line in sample for cell in line if cell]
            tables.append((header, len(rows), sum(bool(_PLAIN_NUMBER.fullmatch(cell)) for cell in cells) / len(cells)))
            following = max(following, rows[-1] + 1)
        row = following
    if not tables:
        raise InputError("Found no table of numbers, and so no rows of data. Export the test as CSV, text or Excel.")
    return _first_like(max(tables, key=lambda table: table[1] * table[2])[0], tables, notes)


def _run(split: Splitter, first: int, count: int) -> Iterator[int]:
    """The rows of data up to the next row of text."""
    for row in range(first, count):
        cells = split(row)
        if is_data(cells):
            yield row
        elif any(cells):
            return


def _with_values(names: list[str], sample: list[list[str]]) -> list[str]:
    """A title, or a line of settings, can name the quantities too. But no numbers stand under its words."""
    filled = {index for row in sample for index, cell in enumerate(row) if re.search(r"\d", cell)}
    return [name if index in filled else "" for index, name in enumerate(names)]


def _header_above(row: int, texts: list[int], separator: str, split: Splitter, request: Request) -> Header:
    """The nearest row of text that names quantities, or else that is as wide as the data. Or the columns' numbers."""
    width = len(split(row))
    ranked = []
    for at in texts:
        units = next((below for below in texts if below > at and _is_units_row(split(below))), None)
        names = _with_units(split(at), [] if units is None else split(units))
        is_units = _is_units_row(split(at))
        named = request.is_met_by(names) or (roles_named(names) > 1 and not is_units)
        if named or (len(names) >= width - 1 and sum(map(bool, names)) > 1):
            ranked.append(((named, not is_units, at), Header(names, (units or at) + 1, separator)))
    numbered = Header([str(number + 1) for number in range(width)], row, separator)
    return max(ranked, key=lambda entry: entry[0])[1] if ranked else numbered


def _first_like(header: Header, tables: list[tuple[Header, int, float]], notes: Notes) -> Header:
    """The first table with these names, since the others continue it. Any other table above it is mentioned."""
    alike = [other for other, _, _ in tables if other.separator == header.separator]
    first = next((other for other in alike if other.names == header.names), header)
    for other, length, _ in tables:
        is_a_test = roles_named(other.names) > 1 or len(other.names) == len(first.names)
        if other.separator == first.separator and other.first_row < first.first_row and length > 2 and is_a_test:
            notes.warn(
                f"Left out a table of {counted(length, 'row')} from line {other.first_row + 1}, whose columns differ "
                f"from those of the table from line {first.first_row + 1}."
            )
    return first


def _is_units_row(cells: Sequence[str]) -> bool:
    return sum(parse_unit(cell) is not None for cell in cells) >= 2


def _with_units(names: list[str], units: list[str]) -> list[str]:
    """Where a heading has another unit than the one below it, it gets both, and the user is asked which is right."""
    for index, (name, cell) in enumerate(zip(names, units, strict=False)):
        unit, own = parse_unit(cell), parse_heading(name).unit
        if unit and own and unit != own:
            names[index] = f"{parse_heading(name).key} [{own.symbol} or {unit.symbol}]"
        elif cell.strip("()[] -#") and not own:
            names[index] = f"{name} [{cell.strip('()[]')}]"
    return names
