"""What a user can tell the reader."""

from collections.abc import Mapping
from typing import Any, Literal, TypedDict

from pydantic import BaseModel, ConfigDict, ValidationError

from ..errors import InputError, unknown_name

Sign = Literal["auto", "discharge-positive", "discharge-negative"]
History = Literal["run", "none"]
Decimal = Literal["auto", "point", "comma"]
Dates = Literal["auto", "day-first", "month-first"]


class Reading(TypedDict, total=False):
    """The options as keywords, for editors and type checkers."""

    time: str | int | None
    current: str | int | None
    voltage: str | int | None
    capacity: str | int | None
    state: str | int | None
    sign: Sign | None
    select: str | None
    history: History | None
    rate: str | None
    decimal: Decimal | None
    dates: Dates | None
    encoding: str | None
    sheet: str | int | None


class ReadOptions(BaseModel):
    """Each option overrides what the reader would work out from the file."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    time: str | None = None
    current: str | None = None
    voltage: str | None = None
    capacity: str | None = None
    state: str | None = None
    sign: Sign = "auto"
    select: str | None = None
    history: History = "run"
    rate: str | None = None
    decimal: Decimal = "auto"
    dates: Dates = "auto"
    encoding: str | None = None
    sheet: str | None = None


def checked_options(given: Mapping[str, Any]) -> ReadOptions:
    """The options, or an error that names the first bad one. None stands for the default."""
    for name in given.keys() - ReadOptions.model_fields.keys():
        raise unknown_name("reading option", name, ReadOptions.model_fields)
    try:
        return ReadOptions(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"--{fault['loc'][0]} can't be {fault['input']!r}. {fault['msg']}.") from None
