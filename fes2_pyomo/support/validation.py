"""Validated settings, whose errors read as sentences."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from ..errors import InputError, unknown_name

Model = TypeVar("Model", bound=BaseModel)


class Settings(BaseModel):
    """Frozen, with no unknown names and no NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def validated(kind: type[Model], values: Mapping[str, Any], where: str = "") -> Model:
    """Build `kind`, or raise an InputError that names each bad value. `where` is the file they came from."""
    try:
        return kind.model_validate(dict(values))
    except ValidationError as error:
        # A misspelt name also shows up as a missing one, so it goes first.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        sentences = " ".join(_sentence(kind, problem) for problem in problems[:5])
        raise InputError(f"In '{where}': {sentences}" if where else sentences) from None


def one_or_several(given: Any) -> list[Any]:
    """A text counts as one."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _sentence(kind: type[BaseModel], problem: Any) -> str:
    place = problem["loc"]
    name = ".".join(str(part + 1) if isinstance(part, int) else part for part in place)
    if problem["type"] == "extra_forbidden":
        return str(unknown_name("name", place[-1], _holder(kind, place[:-1]).model_fields))
    if problem["type"] == "missing":
        return f"{name} is missing."
    if problem["type"] == "value_error":
        return (f"{name}: " if name else "") + str(problem["ctx"]["error"])
    if problem["type"] == "literal_error":
        return str(unknown_name(f"value of {name}", problem["input"], problem["ctx"]["expected"].split("'")[1::2]))
    return f"{name} = {problem['input']!r:.60}: {problem['msg'].replace('Input should', 'it should')}."


def _holder(kind: type[BaseModel], place: tuple[str | int, ...]) -> type[BaseModel]:
    """The nested model that a path of field names leads to."""
    for part in place:
        if part in kind.model_fields:
            kind = _first_model(kind.model_fields[str(part)].annotation) or kind
    return kind


def _first_model(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_first_model, get_args(annotation))), None)
