"""Arrays as the translator sees them: a length, and the code that gives an item."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .emitter import FLOAT, POINTS, Emitter, Value
from .language import LANES


@dataclass
class Array:
    """An expression, whose items are computed in the loop that needs them."""

    length: Any
    item: Callable[[Any], Any]


class Stored(Array):
    """Items in memory. Those of a table are its rows. `stride` counts the numbers or points from one to the next."""

    def __init__(
        self, code: Emitter, pointer: Value, kind: str, length: Any, stride: Any = None, is_table: bool = False
    ) -> None:
        super().__init__(length, self._item)
        self.code, self.pointer, self.kind, self.stride, self.is_table = code, pointer, kind, stride, is_table

    def place(self, index: Any) -> Value:
        steps = index if self.stride is None else self.code.apply("multiply", index, self.stride)
        return self.code.offset(self.pointer, self.kind, steps)

    def part(self, first: Any, stop: Any) -> "Stored":
        length = self.code.apply("subtract", self.length if stop is None else stop, first)
        return Stored(self.code, self.place(first), self.kind, length, self.stride, self.is_table)

    def column(self, index: Any) -> "Stored":
        stride = LANES if self.kind == POINTS else self.stride
        return Stored(self.code, self.code.offset(self.pointer, FLOAT, index), FLOAT, self.length, stride)

    def fill(self, values: Any) -> None:
        with self.code.counting(0, self.length) as (index, *_):
            self.code.store(self.place(index), self.kind, item_of(values, index))

    def _item(self, index: Any) -> Any:
        if self.is_table:
            return Stored(self.code, self.place(index), self.kind, self.stride)
        return self.code.load(self.place(index), self.kind)


def item_of(value: Any, index: Any) -> Any:
    """A single value stands for every item."""
    return value.item(index) if isinstance(value, Array) else value


def elementwise(function: Callable[..., Any], *values: Any) -> Any:
    array = next((value for value in values if isinstance(value, Array)), None)
    if array is None:
        return function(*values)
    return Array(array.length, lambda index: function(*(item_of(value, index) for value in values)))


def reduced(code: Emitter, operation: str, start: float, values: Any) -> Value:
    """Over all the items, and all their lanes."""
    if isinstance(values, Array):
        total = code.variable(POINTS)  # wide enough for either kind
        code.store(total, POINTS, start)
        with code.counting(0, values.length) as (index, *_):
            item = values.item(index)
            code.store(total, item.kind, code.apply(operation, code.load(total, item.kind), item))
        values = code.load(total, item.kind)
    if values.kind != POINTS:
        return values
    pairs = code.apply(operation, values, code.shuffle(values, (2, 3, 0, 1)))
    return code.apply(operation, code.lane(pairs, 0), code.lane(pairs, 1))


def times_matrix(code: Emitter, values: Any, matrix: Array) -> Any:
    """Points, or each of an array of them, times a square matrix."""
    rows = [matrix.item(lane) for lane in range(LANES)]

    def product(points: Value) -> Value:
        terms = [code.apply("multiply", code.lane(points, lane), row) for lane, row in enumerate(rows)]
        return code.apply("add", code.apply("add", code.apply("add", *terms[:2]), terms[2]), terms[3])

    return elementwise(product, values)
