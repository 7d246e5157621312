"""Tables and numbers for the terminal and for Jupyter."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

Table = tuple[Sequence[str], Iterable[Sequence[Any]]]  # the header, and the rows


class Report(NamedTuple):
    title: str
    tables: Sequence[Table]
    notes: Sequence[str] = ()

    def text(self) -> str:
        return "\n\n".join(
            filter(None, [self.title, *(text_table(*one) for one in self.tables), "\n".join(self.notes)])
        )

    def html(self) -> str:
        title = f'<p style="white-space:pre-wrap"><b>{escape(self.title)}</b></p>'
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        return f"{title}{''.join(_html_table(*one) for one in self.tables)}<ul>{notes}</ul>"


def text_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Plain columns, never wrapped or cut, so that every digit survives a pipe."""
    lines = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def significant(number: float, digits: int) -> str:
    """Rounded to so many digits, and written as 120 where the format "g" alone would give 1.2e+02."""
    rounded = float(f"{number:.{digits}g}")
    return f"{rounded:g}"


def _html_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(tag: str, values: Sequence[Any]) -> str:
        cells = (f'<{tag} style="text-align:left">{escape(_cell(value))}</{tag}>' for value in values)
        return f"<tr>{''.join(cells)}</tr>"

    return f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>"


def _cell(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else "" if value is None else str(value)
