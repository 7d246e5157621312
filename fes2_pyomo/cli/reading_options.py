"""The options of every command that reads a cycler's file."""

from typing import Annotated, Any

import typer


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


_COLUMN = '"NAME [UNIT]"'
Text = str | None


def reading_options(
    time: Annotated[Text, _option("--time", _COLUMN, 'The time column, as in "millis [ms]".')] = None,
    current: Annotated[Text, _option("--current", _COLUMN, 'The current column, as in "current [mA]".')] = None,
    voltage: Annotated[Text, _option("--voltage", _COLUMN, 'The voltage column, as in "Ewe [V]".')] = None,
    capacity: Annotated[Text, _option("--capacity", _COLUMN, "The capacity column of a digitised curve.")] = None,
    state: Annotated[Text, _option("--state", "NAME", "The column that says charge, discharge or rest.")] = None,
    sign: Annotated[
        Text, _option("--sign", "discharge-positive|discharge-negative", "The sign of a discharge in the file.")
    ] = None,
    select: Annotated[Text, _option("--select", "PART", 'A part: "discharge 2", "cycle 3" or "steps 4-9".')] = None,
    history: Annotated[
        Text, _option("--history", "run|none", "Whether a fit first runs the current before the selected part.")
    ] = None,
    rate: Annotated[Text, _option("--rate", "CURRENT", "The rate of a curve with no current, such as C/5.")] = None,
    decimal: Annotated[Text, _option("--decimal", "point|comma", "The decimal mark.")] = None,
    dates: Annotated[Text, _option("--dates", "day-first|month-first", "How to read 01/02/2024.")] = None,
    encoding: Annotated[Text, _option("--encoding", "NAME", "The text encoding, such as cp1251.")] = None,
    sheet: Annotated[Text, _option("--sheet", "NAME", "The sheet of a workbook.")] = None,
) -> dict[str, str]:
    """The options that the user gave, as `read` takes them."""
    return {name: value for name, value in locals().items() if value is not None}
