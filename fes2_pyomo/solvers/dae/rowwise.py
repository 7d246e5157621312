"""Applies a CasADi function to many rows of inputs: in the kernel where there is one, and otherwise in CasADi."""

from functools import cached_property

import casadi as ca
import numpy as np

from ..kernel.bindings import TapeCall
from ..kernel.library import library
from ..kernel.tapes import Tape
from ..translate.shapes import InPlace


class Rowwise:
    def __init__(self, function: ca.Function) -> None:
        self.function, self._of_stages = function, {1: function}

    @property
    def is_compiled(self) -> bool:
        return library() is not None and self._tape.can_run

    def bind(self, rows: int, *inputs: np.ndarray) -> InPlace | TapeCall:
        """To be called again and again on these very arrays. The last, the parameters, has one row for all."""
        if self.is_compiled:
            return TapeCall(self._tape, rows, *inputs)
        mapped = self._of_stages.get(rows) or self.function.map(rows)
        if rows <= 3:
            self._of_stages[rows] = mapped
        return InPlace(mapped, *inputs[:-1], np.tile(inputs[-1], rows))

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        rows = len(inputs[0])
        bound = self.bind(rows, *(np.ascontiguousarray(array, dtype=float) for array in inputs))
        bound.call()
        return [output.reshape(rows, -1) for output in bound.outputs]

    @cached_property
    def _tape(self) -> Tape:
        return Tape(self.function)
