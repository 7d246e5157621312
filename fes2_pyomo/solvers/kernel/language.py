"""The types and functions that compiled methods may use, besides `int`, `float` and `bool`.

A compiled method is plain Python. It may hold assignments, `if`, `while`, `for` over a `range`, arithmetic, calls to
other compiled methods, and the functions that translator.py lists. A variable keeps the type of its first value. An
expression of arrays is computed where it is assigned to a slice, or reduced, in one loop. No index is checked or
counts from the end.
"""

import ctypes
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np

from .emitter import FLOAT, INT, POINTS

LANES = 4


class Layout(NamedTuple):
    item: str
    is_table: bool = False


Points = Annotated[np.ndarray, POINTS]  # a number for the start of a time element, and one for each of its stages
Ints = Annotated[np.ndarray, Layout(INT)]
Floats = Annotated[np.ndarray, Layout(FLOAT)]
PointsArray = Annotated[np.ndarray, Layout(POINTS)]
Table = Annotated[np.ndarray, Layout(FLOAT, is_table=True)]

PYTHON_FUNCTIONS: list[Callable[..., None]] = []  # where no machine code runs, an address is a place in this list


def points_array(count: int, lanes: int = LANES, allocate: Callable[[int], np.ndarray] = np.zeros) -> np.ndarray:
    """Aligned, so that no item straddles two lines of the processor's cache."""
    memory = allocate(count * lanes + LANES)
    first = -address_of(memory) // memory.itemsize % LANES
    return memory[first : first + count * lanes].reshape(count, lanes)


def address_of(array: np.ndarray) -> int:
    """The buffer's is several times as quick to get, and it must be contiguous."""
    if array.size and array.flags.writeable:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    assert array.flags.c_contiguous
    return array.ctypes.data


def call(address: int, *arguments: Any) -> None:
    """Call a function that is chosen at run time, with integers and arrays."""
    PYTHON_FUNCTIONS[address](*arguments)


def spread(number: float) -> np.ndarray:
    """The same number in every lane. Nothing is moved out of a loop, so do this before one that needs it."""
    return np.full(LANES, number)


def lowest_bit(word: int) -> int:
    """The place of the lowest bit that is set."""
    return int(word & -word).bit_length() - 1
