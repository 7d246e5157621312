"""The kernel's tapes, factors and elements, as Python objects. Each keeps alive the arrays that its C points at."""

import ctypes
from ctypes import POINTER, Structure, c_double, c_int, c_long, c_void_p
from functools import cache, partial
from typing import Any

import casadi as ca
import numpy as np

from ..dae import radau
from .library import library
from .tapes import Tape

LANES, MAX_ARRAYS = 4, 4


class _Tape(Structure):
    _fields_ = [
        *((name, c_void_p) for name in ("runs", "varying", "end", "operands", "constants", "work")),
        *((name, c_void_p * MAX_ARRAYS) for name in ("inputs", "outputs")),
        *((name, c_int * MAX_ARRAYS) for name in ("input_strides", "output_strides")),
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
        "prepare": (None, c_void_p),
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
    return array.ctypes.data


class TapeCall:
    """Like `InPlace`, for `rows` of inputs. The last input has one row for all, and is read only now."""

    def __init__(self, tape: Tape, rows: int, *inputs: np.ndarray) -> None:
        strides = (*tape.input_widths[:-1], 0)
        for array, width, stride in zip(inputs, tape.input_widths, strides, strict=True):
            assert array.dtype == float and array.flags.c_contiguous and array.size == (rows * stride or width)
        self.outputs = [np.zeros(rows * width) for width in tape.output_widths]
        work = np.empty((len(tape.operands), LANES))
        self._kept, first_run = (tape, inputs, work), _address(tape.runs)
        self.structure = _Tape(
            *(first_run + count * tape.runs.strides[0] for count in (0, tape.steady_runs, len(tape.runs))),
            *map(_address, (tape.operands, tape.constants, work)),
            *(tuple(map(_address, arrays)) for arrays in (inputs, self.outputs)),
            strides,
            tuple(tape.output_widths),
        )
        _c().prepare(ctypes.addressof(self.structure))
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
