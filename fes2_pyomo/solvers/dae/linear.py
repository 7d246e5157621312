"""Solves with the Jacobian of one element.

That matrix has the pattern of the equations at one instant, with a 3 × 3 block for each entry: how the equation at each
stage depends on the unknown at each stage. A block is kept as its three columns.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ..kernel.compiled import Compiled, compiled
from ..kernel.language import Ints, PointsArray, lowest_bit, points_array
from .radau import STAGES

CROWDED_PIVOT = 1e-12  # the factor on a crowded row's claim to be the pivot, since it would fill the rows below
_WORD_BITS = 5  # a word holds 2⁵ flags
_WORD_MASK = 2**_WORD_BITS - 1
_UNIT = np.eye(STAGES + 1)
_NEXT, _LAST = np.array([0, 2, 3, 1]), np.array([0, 3, 1, 2])  # the stages, rotated


@dataclass(frozen=True, eq=False)
class Pattern:
    """Where a matrix may differ from zero, by columns, in an `order` that keeps the factors sparse."""

    rows: np.ndarray
    columns: np.ndarray
    order: np.ndarray
    starts: np.ndarray  # of the entries of each column, in that order
    is_crowded: np.ndarray  # for each row: whether it holds so many unknowns that the order ignores it
    capacity: int  # enough entries for the factors, whichever rows become pivots

    @property
    def size(self) -> int:
        return len(self.order)


def analyse(rows: np.ndarray, columns: np.ndarray, size: int) -> Pattern:
    """The factors of A lie within the Cholesky factor of AᵀA, so that is the matrix to order."""
    import casadi as ca

    def sparsity(kept: Any) -> Any:
        return ca.Sparsity.triplet(size, size, rows[kept].tolist(), columns[kept].tolist())

    whole = sparsity(slice(None))
    if ca.sprank(whole) < size:
        raise InputError("The model is structurally singular: some unknown has no equation to fix it.")
    counts = np.bincount(rows, minlength=size)
    is_crowded = counts > max(4 * np.percentile(counts, 95), 30)
    sparse = sparsity(~is_crowded[rows])
    order = np.array((ca.mtimes(sparse.T, sparse) + ca.Sparsity.diag(size)).amd(), dtype=np.int64)
    ordered = whole.sub(list(range(size)), order.tolist())[0]
    capacity = sum(factor.nnz() for factor in ordered.qr_sparse(False)[:2]) + size
    keys = np.unique(np.argsort(order)[columns] * size + rows)
    starts = np.searchsorted(keys // size, np.arange(size + 1))
    return Pattern(keys % size, order[keys // size], order, starts, is_crowded.astype(np.int64), capacity)


class BlockLu(Compiled):
    """Sparse LU with partial pivoting, a column at a time, after Gilbert and Peierls.

    An entry's block is `diagonal` on its diagonal, plus `coupling` at each stage times that stage's row of a matrix.
    """

    diagonal: PointsArray
    coupling: PointsArray
    matrix: PointsArray  # a row for each point, whose lanes are its weights at the stages
    right: PointsArray  # to solve for; it is overwritten
    solution: PointsArray
    rows: Ints
    order: Ints
    starts: Ints
    is_crowded: Ints
    blocks: PointsArray  # of U, then of L, for one column after another
    indices: Ints  # for a block of U, the step whose pivot is in its row; for one of L, its row
    upper: Ints  # where each column starts in U, and in L
    lower: Ints
    inverse_pivots: PointsArray
    pivot_rows: Ints
    row_steps: Ints  # the step in which each row became the pivot, or -1
    column: PointsArray  # the one being eliminated
    touched: Ints  # its rows
    touched_in: Ints  # the last step that touched each row
    pending: Ints  # the earlier steps that it needs, as bits, so that they come out in order

    def __init__(self, pattern: Pattern, matrix: np.ndarray) -> None:
        super().__init__(is_native=True)
        size, self.matrix = pattern.size, matrix
        self.diagonal, self.coupling = points_array(len(pattern.rows)), points_array(len(pattern.rows))
        self.right, self.solution = points_array(size), points_array(size)
        self.rows, self.order, self.starts = pattern.rows, pattern.order, pattern.starts
        self.is_crowded, self.indices = pattern.is_crowded, np.empty(pattern.capacity, dtype=np.int64)
        self.blocks = points_array(STAGES * pattern.capacity, allocate=np.empty)
        self.inverse_pivots, self.column = points_array(STAGES * size), points_array(STAGES * size)
        self.upper, self.lower, self.pivot_rows, self.row_steps, self.touched, self.touched_in, self.pending = np.zeros(
            (7, size + 1), dtype=np.int64
        )

    @compiled
    def factor(self) -> bool:
        """False if the matrix is singular or not finite."""
        x, blocks, indices, row_steps = self.column, self.blocks, self.indices, self.row_steps
        touched, touched_in, pending, matrix = self.touched, self.touched_in, self.pending, self.matrix
        row_steps[:], touched_in[:], pending[:] = -1, -1, 0
        used = 0
        for step in range(len(self.order)):
            count = 0
            for entry in range(self.starts[step], self.starts[step + 1]):
                row = self.rows[entry]
                touched[count], touched_in[row], count = row, step, count + 1
                if row_steps[row] >= 0:
                    pending[row_steps[row] >> _WORD_BITS] |= 1 << (row_steps[row] & _WORD_MASK)
                diagonal, coupling = self.diagonal[entry], self.coupling[entry]
                x[3 * row] = diagonal * _UNIT[1] + coupling * matrix[1]
                x[3 * row + 1] = diagonal * _UNIT[2] + coupling * matrix[2]
                x[3 * row + 2] = diagonal * _UNIT[3] + coupling * matrix[3]

            self.upper[step] = used
            for word in range((step >> _WORD_BITS) + 1):
                while pending[word]:
                    earlier = (word << _WORD_BITS) + lowest_bit(pending[word])
                    pending[word] &= pending[word] - 1
                    at = 3 * self.pivot_rows[earlier]
                    u, v, w = x[at], x[at + 1], x[at + 2]
                    blocks[3 * used], blocks[3 * used + 1], blocks[3 * used + 2] = u, v, w
                    indices[used], used = earlier, used + 1
                    for entry in range(self.lower[earlier], self.upper[earlier + 1]):
                        row, a, b, c = indices[entry], blocks[3 * entry], blocks[3 * entry + 1], blocks[3 * entry + 2]
                        if touched_in[row] != step:
                            touched[count], touched_in[row], count = row, step, count + 1
                            x[3 * row], x[3 * row + 1], x[3 * row + 2] = 0.0, 0.0, 0.0
                            if row_steps[row] >= 0:
                                pending[row_steps[row] >> _WORD_BITS] |= 1 << (row_steps[row] & _WORD_MASK)
                        x[3 * row] = x[3 * row] - a * u[1] - b * u[2] - c * u[3]
                        x[3 * row + 1] = x[3 * row + 1] - a * v[1] - b * v[2] - c * v[3]
                        x[3 * row + 2] = x[3 * row + 2] - a * w[1] - b * w[2] - c * w[3]

            if not self._choose_pivot(step, count):
                return False
            self.lower[step] = used
            u, v, w = (
                self.inverse_pivots[3 * step],
                self.inverse_pivots[3 * step + 1],
                self.inverse_pivots[3 * step + 2],
            )
            for place in range(count):
                row = touched[place]
                if row_steps[row] < 0:
                    a, b, c = x[3 * row], x[3 * row + 1], x[3 * row + 2]
                    blocks[3 * used] = a * u[1] + b * u[2] + c * u[3]
                    blocks[3 * used + 1] = a * v[1] + b * v[2] + c * v[3]
                    blocks[3 * used + 2] = a * w[1] + b * w[2] + c * w[3]
                    indices[used], used = row, used + 1
        self.upper[len(self.order)] = used
        return True

    @compiled
    def _choose_pivot(self, step: int, count: int) -> bool:
        """Take the block with the largest determinant, and invert it by its cofactors."""
        x, pivot, largest, determinant = self.column, -1, 0.0, 0.0
        for place in range(count):
            row = self.touched[place]
            if self.row_steps[row] < 0:
                a, b, c = x[3 * row], x[3 * row + 1], x[3 * row + 2]
                terms = a * (b[_NEXT] * c[_LAST] - b[_LAST] * c[_NEXT])
                own = terms[1] + terms[2] + terms[3]
                claim = abs(own) * (CROWDED_PIVOT if self.is_crowded[row] else 1.0)
                if claim > largest:
                    pivot, largest, determinant = row, claim, own
        if pivot < 0 or not math.isfinite(largest):
            return False
        self.pivot_rows[step], self.row_steps[pivot], scale = pivot, step, 1 / determinant
        a, b, c = x[3 * pivot], x[3 * pivot + 1], x[3 * pivot + 2]
        u = (b[_NEXT] * c[_LAST] - b[_LAST] * c[_NEXT]) * scale
        v = (c[_NEXT] * a[_LAST] - c[_LAST] * a[_NEXT]) * scale
        w = (a[_NEXT] * b[_LAST] - a[_LAST] * b[_NEXT]) * scale
        self.inverse_pivots[3 * step] = u[1] * _UNIT[1] + v[1] * _UNIT[2] + w[1] * _UNIT[3]
        self.inverse_pivots[3 * step + 1] = u[2] * _UNIT[1] + v[2] * _UNIT[2] + w[2] * _UNIT[3]
        self.inverse_pivots[3 * step + 2] = u[3] * _UNIT[1] + v[3] * _UNIT[2] + w[3] * _UNIT[3]
        return True

    @compiled
    def solve(self) -> None:
        """From `right` to `solution`, whose first lane is zero."""
        right, blocks, indices, forward, inverse = (
            self.right,
            self.blocks,
            self.indices,
            self.column,
            self.inverse_pivots,
        )
        size = len(self.order)
        for step in range(size):
            u = right[self.pivot_rows[step]]
            forward[step] = u
            for entry in range(self.lower[step], self.upper[step + 1]):
                right[indices[entry]] -= (
                    blocks[3 * entry] * u[1] + blocks[3 * entry + 1] * u[2] + blocks[3 * entry + 2] * u[3]
                )
        for done in range(size):
            step = size - 1 - done
            u = forward[step]
            u = inverse[3 * step] * u[1] + inverse[3 * step + 1] * u[2] + inverse[3 * step + 2] * u[3]
            self.solution[self.order[step]] = u
            for entry in range(self.upper[step], self.lower[step]):
                forward[indices[entry]] -= (
                    blocks[3 * entry] * u[1] + blocks[3 * entry + 1] * u[2] + blocks[3 * entry + 2] * u[3]
                )


class SuperLu:
    """Stands in for `BlockLu` where no machine code runs, since Python would take seconds over its loops."""

    def __init__(self, pattern: Pattern, matrix: np.ndarray) -> None:
        self.matrix, self._order = matrix, pattern.order
        self.diagonal, self.coupling = points_array(len(pattern.rows)), points_array(len(pattern.rows))
        self.right, self.solution = points_array(pattern.size), points_array(pattern.size)
        self.rows, self._pattern = pattern.rows, pattern

    def factor(self) -> bool:
        from scipy.sparse import bsr_array
        from scipy.sparse.linalg import splu

        blocks = self.diagonal[:, None, 1:] * _UNIT[1:, 1:] + self.coupling[:, None, 1:] * self.matrix[1:, 1:]
        if not np.isfinite(blocks).all():
            return False
        size = STAGES * self._pattern.size
        matrix = bsr_array((blocks, self._pattern.rows, self._pattern.starts), shape=(size, size)).tocsr().T
        matrix.eliminate_zeros()
        try:
            self._factors = splu(matrix, permc_spec="NATURAL")
        except RuntimeError:
            return False
        return True

    def solve(self) -> None:
        self.solution[self._order, 1:] = self._factors.solve(self.right[:, 1:].ravel()).reshape(-1, STAGES)
