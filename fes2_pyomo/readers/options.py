"""What a user can tell the reader."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from ..errors import InputError, unknown_name


class ReadOptions(BaseModel):
    """Each option overrides what the reader would work out from the file."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    time: str | None = None
    current: str | None = None
    voltage: str | None = None
    capacity: str | None = None
    state: str | None = None
    sign: Literal["auto", "discharge-positive", "discharge-negative"] = "auto"
    select: str | None = None
    rate: str | None = None
    decimal: Literal["auto", "point", "comma"] = "auto"
    dates: Literal["auto", "day-first", "month-first"] = "auto"
    encoding: str | None = None
    sheet: str | None = None


def checked_options(given: dict[str, Any]) -> ReadOptions:
    """The options, or an error that names the first bad one. None stands for the default."""
    for name in given.keys() - ReadOptions.model_fields.keys():
        raise unknown_name("reading option", name, ReadOptions.model_fields)
    try:
        return ReadOptions(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"--{fault['loc'][0]} can't be {fault['input']!r}. {fault['msg']}.") from None
