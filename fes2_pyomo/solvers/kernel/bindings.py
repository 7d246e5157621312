"""The kernel's tapes, factors and elements, as Python objects. Each keeps alive the arrays that its C points at."""

import ctypes
from ctypes import POINTER, Structure, c_double, c_int, c_long, c_void_p
from functools import cache, partial
from typing import Any

import casadi as ca
import numpy as np

from .. import radau
from .library import OPERATIONS, library

LANES, MOST_ARRAYS = 4, 4


class _Tape(Structure):
    _fields_ = [
        *((name, c_void_p) for name in ("code", "end", "constants", "work")),
        *((name, c_void_p * MOST_ARRAYS) for name in ("inputs", "outputs")),
        *((name, c_int * MOST_ARRAYS) for name in ("input_strides", "output_strides")),
    ]


class _Pattern(Structure):
    _fields_ = [("size", c_int), *((name, c_void_p) for name in ("starts", "rows", "sources", "columns"))]


class _Element(Structure):
    _fields_ = [
        *((name, POINTER(_Tape)) for name in ("residuals", "jacobians")),
        *((name, c_void_p) for name in ("real", "paired", "points", "rates", "weights", "scratch")),
        *((name, c_void_p) for name in ("slopes", "at_probes", "slopes_at_probes", "shifts", "decouple", "recouple")),
        *((name, c_double) for name in ("precision", "least_contraction", "contraction")),
        *((name, c_int) for name in ("most_steps", "factored")),
    ]


@cache
def _c() -> Any:
    c: Any = library()
    signatures: dict[str, tuple[Any, ...]] = {
        "evaluate": (None, c_void_p, c_long, c_long),
        "factor_decoupled": (None, c_void_p, c_double),
        "simplified_newton": (c_int, c_void_p, c_double),
        "defect": (c_double, c_void_p, c_double),
    }
    for kind in ("", "complex_"):
        signatures[f"{kind}lu_new"], signatures[f"{kind}lu_free"] = (c_void_p, c_void_p), (None, c_void_p)
    signatures |= {"lu_factor": (c_int, c_void_p, c_void_p), "lu_solve": (None, c_void_p, c_void_p, c_long)}
    for name, (result, *arguments) in signatures.items():
        getattr(c, name).restype, getattr(c, name).argtypes = result, arguments
    return c


def _address(array: np.ndarray) -> int:
    return array.__array_interface__["data"][0]


class Tape:
    """The instructions of a CasADi function. It `can_run` unless an edit brought in an operation that the C lacks."""

    def __init__(self, function: ca.Function) -> None:
        self.function, steps = function, range(function.n_instructions())
        operations = list(map(function.instruction_id, steps))
        self.can_run = set(operations) <= set(OPERATIONS.values())
        constants: list[float] = []
        code = []
        for step, operation in enumerate(operations if self.can_run else []):
            targets = function.instruction_output(step)
            if operation == ca.OP_CONST:
                sources = [len(constants)]
                constants.append(function.instruction_constant(step))
            else:
                sources = function.instruction_input(step)
            code.append((operation, targets[0], sources[0], (targets if operation == ca.OP_OUTPUT else sources)[-1]))
        self.code, self.constants = np.array(code, dtype=np.intc), np.array(constants, dtype=float)


class TapeCall:
    """Like `InPlace`, for `rows` of inputs. An input of one row serves them all."""

    def __init__(self, tape: Tape, rows: int, *inputs: np.ndarray) -> None:
        function = tape.function
        widths = [function.nnz_out(index) for index in range(function.n_out())]
        self.outputs = [np.zeros(rows * width) for width in widths]
        self._kept = tape, inputs, np.zeros((function.sz_w() + 1, LANES))
        strides = []
        for index, array in enumerate(inputs):
            width = function.nnz_in(index)
            assert array.dtype == float and array.flags.c_contiguous and array.size in (width, rows * width)
            strides.append(width * (array.size > width))
        code = _address(tape.code)
        addresses = code, code + tape.code.nbytes, _address(tape.constants), _address(self._kept[2])
        arrays = tuple(map(_address, inputs)), tuple(map(_address, self.outputs))
        self.structure = _Tape(*addresses, *arrays, tuple(strides), tuple(widths))
        self.call = partial(_c().evaluate, ctypes.addressof(self.structure), 0, rows)


class Ordering:
    """A pattern, with its columns in an order that keeps the factors sparse whichever rows become pivots."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int) -> None:
        pattern = ca.Sparsity.triplet(size, size, rows.tolist(), columns.tolist())
        order = np.array(ca.mtimes(pattern.T, pattern).amd())
        places = np.argsort(order)[columns]
        sources = np.argsort(places, kind="stable")
        starts = np.searchsorted(places[sources], np.arange(size + 1))
        self.size, self.entries = size, len(rows)
        self._kept = [array.astype(np.intc) for array in (starts, rows[sources], sources, order)]
        self.structure = _Pattern(size, *map(_address, self._kept))


class Factors:
    def __init__(self, ordering: Ordering, kind: str = "") -> None:
        self._ordering, self._free, self._factored = ordering, getattr(_c(), f"{kind}lu_free"), False
        self.address = getattr(_c(), f"{kind}lu_new")(ctypes.addressof(ordering.structure))

    def __del__(self) -> None:
        self._free(self.address)

    def factor(self, entries: np.ndarray) -> None:
        entries = np.ascontiguousarray(entries, dtype=float)
        assert entries.size == self._ordering.entries
        self._factored = _c().lu_factor(self.address, _address(entries))

    def solve(self, right: np.ndarray) -> np.ndarray:
        assert len(right) == self._ordering.size
        if not self._factored:
            return right * np.nan
        solved = np.array(right, dtype=float, order="F")
        _c().lu_solve(self.address, _address(solved), solved.size // len(solved))
        return solved


class Newton:
    """The simplified Newton's method and the error estimate, on an element's own arrays."""

    def __init__(
        self,
        calls: tuple[TapeCall, TapeCall],
        ordering: Ordering,
        arrays: tuple[np.ndarray, np.ndarray, np.ndarray],
        limits: tuple[float, float, int],
    ) -> None:
        """`arrays` are the points, rates and weights. `limits` are the precision, least contraction and most steps."""
        factors = Factors(ordering), Factors(ordering, "complex_")
        scratch = np.zeros(ordering.entries + 2 * ordering.size, dtype=complex)
        self._kept = calls, factors, arrays, scratch
        self.structure = _Element(
            *(ctypes.pointer(call.structure) for call in calls),
            *(one.address for one in factors),
            *map(_address, (*arrays, scratch, *_SCHEME)),
            *limits[:2],
            0.0,
            limits[2],
        )
        self.factor, self.solve, self.defect = (
            partial(function, ctypes.addressof(self.structure))
            for function in (_c().factor_decoupled, _c().simplified_newton, _c().defect)
        )


_SCHEME = [
    np.ascontiguousarray(array)
    for array in (
        *(radau.SLOPES, radau.AT_PROBES, radau.SLOPES_AT_PROBES),
        *([radau.REAL_SHIFT, radau.COMPLEX_SHIFT], radau.DECOUPLE, radau.RECOUPLE),
    )
]
