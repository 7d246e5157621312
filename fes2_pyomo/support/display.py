"""Tables for the terminal and for Jupyter."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any


def text_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Plain columns, never wrapped or cut, so that every digit survives a pipe."""
    lines = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def html_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], notes: Iterable[str] = ()) -> str:
    def line(tag: str, values: Sequence[Any]) -> str:
        cells = (f'<{tag} style="text-align:left">{escape(_cell(value))}</{tag}>' for value in values)
        return f"<tr>{''.join(cells)}</tr>"

    table = line("th", header) + "".join(line("td", row) for row in rows)
    remarks = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return f"<p><b>{escape(title)}</b></p><table>{table}</table><ul>{remarks}</ul>"


def _cell(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else "" if value is None else str(value)
