"""The options of every command that reads a cycler's file."""

import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any

import typer

from ..errors import InputError

_COLUMN = '"NAME [UNIT]"'
_OPTIONS = {
    "time": (_COLUMN, 'The time column, as in "millis [ms]".'),
    "current": (_COLUMN, 'The current column, as in "current [mA]".'),
    "voltage": (_COLUMN, 'The voltage column, as in "Ewe [V]".'),
    "capacity": (_COLUMN, "The capacity column of a digitised curve."),
    "state": ("NAME", "The column that says charge, discharge or rest."),
    "sign": ("discharge-positive|discharge-negative", "The sign of a discharge in the file."),
    "select": ("PART", 'A part: "discharge 2", "cycle 3" or "steps 4-9".'),
    "history": ("run|none", "Whether a fit first runs the current that came before that part. [run]"),
    "rate": ("CURRENT", "The current of data that has none, such as C/5."),
    "decimal": ("point|comma", "The decimal mark."),
    "dates": ("day-first|month-first", "How to read 01/02/2024."),
    "encoding": ("NAME", "The text encoding, such as cp1251."),
    "sheet": ("NAME", "The sheet of a workbook."),
}


def reading_options(without: Collection[str] = (), repeatable: bool = False) -> Callable[..., dict[str, Any]]:
    """A group for `option_group`, which gives the options that the user gave.

    If they are `repeatable`, each is a list for `for_each_file`. Otherwise they are as `read` takes them.
    """

    def given(**options: Any) -> dict[str, Any]:
        return {name: value for name, value in options.items() if value not in (None, [])}

    kind, remark = (list[str] | None, " Once, or once for each file.") if repeatable else (str | None, "")
    given.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[kind, typer.Option(f"--{name}", metavar=metavar, help=text + remark)],
            )
            for name, (metavar, text) in _OPTIONS.items()
            if name not in without
        ]
    )
    return given


def for_each_file(reading: dict[str, list[str]], count: int) -> list[dict[str, Any]]:
    """A flag that is given once holds for all the files. One that is repeated is paired with them in order."""
    for name, values in reading.items():
        if len(values) not in (1, count):
            raise InputError(
                f"--{name} is given {len(values)} times, for {count} record{'s' * (count > 1)}. "
                "Give it once for all, or once for each in their order, with any that are held out last."
            )
    return [{name: values[index % len(values)] for name, values in reading.items()} for index in range(count)]
