"""Reads text with a separator between its fields, a block at a time, so that memory doesn't grow with its width."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from ..errors import InputError
from .columns import Layout, Request, choose_columns
from .decimals import decimal_mark
from .header import ROWS_SEARCHED, find_header, is_data
from .limits import MAX_FILE_BYTES, check_rows, check_size
from .notes import Notes, counted, quoted
from .table import Table, nesting

SEPARATORS = "\t;,| "
BLOCK = 1 << 22  # characters
_FIELD_END = b"\x1f"  # stands for each separator that is not within quotes
# A spreadsheet that took each line for one cell saves it in quotes.
_QUOTED_LINE = re.compile(r'^"((?:[^"\n]++|"")++)"[,;\t]*$', re.MULTILINE)
_CELL_ON_SEVERAL_LINES = re.compile(
    r'^((?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+)(?<![^\n,;\t])("[^"\n]*+(?:\n[^"\n]*+){1,4}")(?![^\n,;\t])', re.MULTILINE
)
_SPACE_IN_A_TIME = re.compile(r"(?<=\d[./-]\d\d) (?=\d\d?:)|(?<=[./-]\d{4}) (?=\d\d?:)|(?<=:\d\d) (?=[AP]M)")


def read_delimited(text: TextIO, path: Path, request: Request, notes: Notes) -> Table:
    blocks = _blocks(text)
    first = next(blocks, "")
    if not first.strip():
        raise InputError("The file is empty.")
    check_rows(first.count("\n") * path.stat().st_size / len(first.encode(text.encoding or "utf-8", errors="replace")))
    lines = first.split("\n", ROWS_SEARCHED)
    splitters = {separator: partial(_split_line, lines, separator) for separator in SEPARATORS}
    header = find_header(min(len(lines), ROWS_SEARCHED), splitters, request, notes)
    layout = choose_columns(header.names, request)
    body = "\n".join(lines[header.first_row :])
    sample = body.split("\n")
    rows = (_split(line, header.separator) for line in sample[:10] + sample[:: len(sample) // 40 + 1])
    data = [row for row in rows if is_data(row)]
    if header.separator == " " and sum(len(row) != len(header.names) for row in data) > 2:
        raise InputError(
            f"The header has {len(header.names)} names between spaces, but the rows have another number of values. "
            "Save the file with tabs or commas between its columns."
        )
    layout = _with_unnamed_columns(layout, data)
    decimal = decimal_mark(data, layout, request.options.decimal)

    frames, line = [], header.first_row + 1
    for block, following in pairwise(chain([body], blocks, [""])):
        whole = block if following else _without_cut_end(block, header.separator, layout, notes)
        frames.append(_parse(_marked(whole, header.separator), line, layout, decimal, notes))
        line += block.count("\n")
        check_rows(line)  # a compressed file shows its length only now
    return Table(path.name, layout, pd.concat([frame for frame in frames if len(frame)] or frames[:1]), decimal)


def _blocks(text: TextIO) -> Iterator[str]:
    """Whole lines, less the marks that editors and crashes leave at either end of a file."""
    size, ahead = 0, ""
    while block := ahead + text.read(BLOCK) + text.readline(BLOCK):
        # A short remainder goes with this block, so that the last line has others to be compared with.
        ahead = text.read(BLOCK // 64)
        if len(ahead) < BLOCK // 64:
            block, ahead = block + ahead, ""
        size += len(block)
        check_size(size, MAX_FILE_BYTES, "unpacked file")
        block = block.replace("\ufeff", "").rstrip("\0\x1a").replace("\0", "\ufffd")
        yield _without_spreadsheet_quotes(block) if '"' in block else block


def _without_spreadsheet_quotes(block: str) -> str:
    """Each row on one line, and each cell in plain quotes at most. ="12:30" keeps a spreadsheet from changing it."""
    block = _QUOTED_LINE.sub(lambda line: line[1].replace('""', '"'), block).replace('="', '"')
    return _CELL_ON_SEVERAL_LINES.sub(lambda cell: cell[1] + cell[2].replace("\n", " "), block)


def _with_unnamed_columns(layout: Layout, rows: list[list[str]]) -> Layout:
    """Some cyclers name only their first columns. Decimal commas, or a label on each row, would shift the values."""
    extra = min(map(len, rows), default=0) - len(layout.header)
    if extra < 2 or not layout.format.name or not any("." in cell for row in rows for cell in row):
        return layout
    return replace(layout, header=layout.header + [""] * extra)


def _split_line(lines: list[str], separator: str, row: int) -> list[str]:
    return _split(lines[row][:100_000], separator)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.lstrip("#% ")
        if not re.search(r"\d\s+[-+]?\d", line) and len(spaced := re.split(r"\s{2,}", line.strip())) > 2:
            return spaced
        words = re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', _SPACE_IN_A_TIME.sub("_", line))
        return [word.strip('"') for word in words]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    return [cell.strip() for cell in cells or line[:100_000].split(separator)]


def _without_cut_end(block: str, separator: str, layout: Layout, notes: Notes) -> str:
    """Drops a last line that stops within or before a value that is needed."""
    *above, last = block.rstrip("\n").rsplit("\n", 41)[-41:]
    cells = _split(last, separator)
    rows = [row for row in (_split(line, separator) for line in above) if is_data(row)]
    needed = max(column.index for column in (*layout.measured.values(), *layout.states[:1]))
    if not rows or len(cells) > needed + 1 or not re.search(r"\d", last) or (cells[0] and not rows[-1][0]):
        return block
    cut = len(cells) < min(map(len, rows))
    if not cut and len(cells) == needed + 1 and not block.endswith("\n"):
        cut = _is_cut_value(cells[-1], [row[needed] for row in rows if len(row) > needed], notes)
    if not cut:
        return block
    notes.warn(f"Left out the last line, {quoted(last)}, which is cut short.")
    return block.rstrip("\n")[: -len(last)]


def _is_cut_value(cell: str, above: list[str], notes: Notes) -> bool:
    """Whether the very last value has lost digits, judged by the values above it."""
    decimals = [len(re.sub(r"^[^.,]*", "", text)) for text in (*above, cell)]
    if len(above) < 3 or decimals[-1] >= min(decimals[:-1]):
        return False
    try:
        changes = np.abs(np.diff([float(text.replace(",", ".")) for text in (*above, cell)]))
    except ValueError:
        return True
    fixed_width = len(above) > 20 and len(set(decimals[:-1])) == 1 and any(text.endswith("0") for text in above)
    if fixed_width or not cell[-1].isdigit() or changes[-1] > 5 * changes[:-1].max() > 0:
        return True
    notes.warn(f"The last value, {quoted(cell)}, may have lost digits. If it has, delete the last line.")
    return False


def _marked(block: str, separator: str) -> bytes:
    """The block with _FIELD_END between its fields and no quotes, so that a stray quote can't swallow lines."""
    if separator == " ":
        block = _SPACE_IN_A_TIME.sub("_", block) if ":" in block else block
        block, separator = "\n".join("\t".join(line.split()) for line in block.split("\n")), "\t"
    content = (block if block.endswith("\n") else block + "\n").encode(errors="replace")
    if b'"' not in content:
        return content.replace(separator.encode(), _FIELD_END)
    codes = np.frombuffer(content, np.uint8).copy()
    inside = np.logical_xor.accumulate(codes == ord('"'))
    ends = np.flatnonzero(codes == ord("\n"))
    lengths = np.diff(ends, prepend=-1)
    inside ^= np.repeat(np.append(False, inside[ends[:-1]]), lengths)
    inside &= ~np.repeat(inside[ends], lengths)  # a quote that is never closed is a mark for inches
    codes[(codes == ord(separator)) & ~inside] = ord(_FIELD_END)
    return codes.tobytes().replace(b'"', b"")


def _parse(content: bytes, first_line: int, layout: Layout, decimal: str, notes: Notes) -> pd.DataFrame:
    if indent := nesting(layout):
        content = content.replace(_FIELD_END + b" ", _FIELD_END)
    codes = np.frombuffer(content, np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    starts = np.append(0, ends[:-1] + 1)
    fields = np.diff(np.searchsorted(np.flatnonzero(codes == ord(_FIELD_END)), ends), prepend=0) + 1
    keep = ends - starts >= fields
    indented = np.all([codes[np.minimum(starts + at, ends)] == ord(_FIELD_END) for at in range(indent)], axis=0)
    if np.any(keep & indented):
        keep &= indented
    keep &= ~_lacking_fields(fields, keep, first_line, layout, notes)
    if not keep.all():
        content = codes[np.repeat(keep, ends - starts + 1)].tobytes()
    lines, fields, width = first_line + np.flatnonzero(keep), fields[keep], len(layout.header)
    widest = int(fields.max(initial=width))
    if widest > width + 100:
        raise _too_many_fields(lines[fields.argmax()], widest, width)
    frame = pd.read_csv(
        io.BytesIO(_FIELD_END.join(b"%d" % index for index in range(widest)) + b"\n" + content),
        sep=_FIELD_END.decode(),
        usecols=[*layout.indices, *range(width, widest)],
        decimal=decimal,
        quoting=csv.QUOTE_NONE,
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )
    frame.columns, frame.index = frame.columns.map(int), lines
    if widest > width:
        extra = frame.iloc[:, len(layout.indices) :].notna().any(axis=1).to_numpy()
        if extra.any():
            raise _too_many_fields(lines[extra][0], fields[extra][0], width)
    return frame.iloc[:, : len(layout.indices)]


def _lacking_fields(fields: np.ndarray, keep: np.ndarray, first_line: int, layout: Layout, notes: Notes) -> np.ndarray:
    """Marks the odd line that has lost a field, after which its values may stand in the wrong columns."""
    named = max(index for index, name in enumerate(layout.header) if name) + 1
    short = keep & (fields < named) & (fields > max(column.index for column in layout.measured.values()))
    short[-1] &= len(short) > 1 and short[-2]  # a last line that alone is short was only cut after its values
    if not 0 < short.sum() < 0.05 * keep.sum():
        return np.zeros_like(short)
    notes.warn(f"Left out {counted(short.sum(), 'line')} with too few fields, from line {first_line + short.argmax()}.")
    return short


def _too_many_fields(line: int, fields: int, width: int) -> InputError:
    return InputError(
        f"Line {line} has {fields} fields, but the header has {width}. "
        "If there are commas inside the numbers, save the file with semicolons or tabs between its columns."
    )
