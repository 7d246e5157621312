"""Plain data as bytes: JSON, followed by the contents of its arrays. Unlike unpickling, unpacking runs no code."""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

_PLAIN = {str, int, float}  # most values are these


def packed(data: Any) -> bytes:
    """It may hold numbers, text, arrays, lists, tuples, dictionaries, named tuples and dataclasses."""
    contents = bytearray()

    def plain(value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if isinstance(value, np.ndarray):
            contents.extend(value.tobytes())
            return {"ndarray": [value.dtype.str, value.shape, len(contents) - value.nbytes]}
        if isinstance(value, list):
            return list(map(plain, value))
        if isinstance(value, tuple | dict):
            members = list(value.items() if isinstance(value, dict) else value)
        elif dataclasses.is_dataclass(value):
            members = [getattr(value, field.name) for field in dataclasses.fields(value) if field.init]
        else:
            return value
        return {type(value).__name__: list(map(plain, members))}

    return json.dumps(plain(data)).encode() + b"\n" + contents


def unpacked(content: bytes, classes: Sequence[type]) -> Any:
    """`classes` are the named tuples and dataclasses that it may hold."""
    text, _, contents = content.partition(b"\n")

    def array(dtype: str, shape: list[int], offset: int) -> np.ndarray:
        return np.frombuffer(contents, dtype, int(np.prod(shape)), offset).reshape(shape).copy()

    makers: dict[str, Any] = {kind.__name__: kind for kind in classes}
    makers |= {"ndarray": array, "tuple": lambda *members: members, "dict": lambda *pairs: dict(pairs)}

    def restored(tagged: dict[str, list[Any]]) -> Any:
        ((name, members),) = tagged.items()
        return makers[name](*members)

    return json.loads(text, object_hook=restored)
