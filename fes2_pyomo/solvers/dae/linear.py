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
from ..kernel.language import Ints, PointsArray, lowest_bit, points_array, spread
from .radau import STAGES

CROWDED_PIVOT = 1e-12  # the factor on a crowded row's claim to be the pivot, since it would fill the rows below
MAX_MULTIPLIER = 1000.0  # in a column of L, beyond which its pivot is chosen again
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
    is_crowded = counts > max(4 * np.sort(counts)[int(0.95 * (size - 1))], 30)
    sparse = sparsity(~is_crowded[rows])
    order = np.array((ca.mtimes(sparse.T, sparse) + ca.Sparsity.diag(size)).amd(), dtype=np.int64)
    ordered = whole.sub(list(range(size)), order.tolist())[0]
    capacity = sum(factor.nnz() for factor in ordered.qr_sparse(False)[:2]) + size
    keys = np.array(sorted(set((np.argsort(order)[columns] * size + rows).tolist())))  # np.unique imports numpy.ma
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
    traced: int  # how many columns have their pivots and `indices` from the last matrix. Set it to 0 to forget them
    column: PointsArray  # the one being eliminated
    left: Ints  # its rows that have not been pivots
    left_count: int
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
        self.upper, self.lower, self.pivot_rows, self.row_steps, self.left, self.touched_in, self.pending = np.zeros(
            (7, size + 1), dtype=np.int64
        )

    @compiled
    def factor(self) -> bool:
        """False if the matrix is singular or not finite. The last matrix's pivots are kept while they serve."""
        self.touched_in[:] = -1
        if self.traced == 0:
            self.row_steps[:] = -1
        for step in range(len(self.order)):
            is_new = step >= self.traced
            if is_new:
                self._trace(step)
            self._eliminate(step)
            if is_new or not self._divide(step) < MAX_MULTIPLIER:
                if not self._choose_pivot(step):
                    self.traced = 0
                    return False
                self._divide(step)
        return True

    @compiled
    def _trace(self, step: int) -> None:
        """Find where this column has entries in U, in the order of their steps, and then the rows that are left."""
        indices, pending, used = self.indices, self.pending, self.upper[step]
        self.left_count = 0
        for entry in range(self.starts[step], self.starts[step + 1]):
            self._touch(self.rows[entry], step)
        for word in range((step >> _WORD_BITS) + 1):
            while pending[word]:
                earlier = (word << _WORD_BITS) + lowest_bit(pending[word])
                pending[word] &= pending[word] - 1
                indices[used], used = earlier, used + 1
                for entry in range(self.lower[earlier], self.upper[earlier + 1]):
                    if self.touched_in[indices[entry]] != step:
                        self._touch(indices[entry], step)
        # One row is always left, since the pattern is not singular.
        self.pivot_rows[step], self.lower[step], self.upper[step + 1] = self.left[0], used, used + self.left_count - 1
        indices[used : self.upper[step + 1]] = self.left[1:]
        self.traced = step + 1

    @compiled
    def _touch(self, row: int, step: int) -> None:
        self.touched_in[row], earlier = step, self.row_steps[row]
        if earlier >= 0:
            self.pending[earlier >> _WORD_BITS] |= 1 << (earlier & _WORD_MASK)
        else:
            self.left[self.left_count] = row
            self.left_count += 1

    @compiled
    def _eliminate(self, step: int) -> None:
        """Apply the earlier steps to this column. That gives its blocks of U, and leaves the others in `column`."""
        x, blocks, indices, lower, upper = self.column, self.blocks, self.indices, self.lower, self.upper
        rows, diagonals, couplings, pivot_rows = self.rows, self.diagonal, self.coupling, self.pivot_rows
        at = 3 * pivot_rows[step]
        x[at], x[at + 1], x[at + 2] = 0.0, 0.0, 0.0
        for entry in range(upper[step], upper[step + 1]):
            at = 3 * (pivot_rows[indices[entry]] if entry < lower[step] else indices[entry])
            x[at], x[at + 1], x[at + 2] = 0.0, 0.0, 0.0
        a, b, c = self.matrix[1], self.matrix[2], self.matrix[3]
        for entry in range(self.starts[step], self.starts[step + 1]):
            at, diagonal, coupling = 3 * rows[entry], diagonals[entry], couplings[entry]
            x[at] = diagonal * _UNIT[1] + coupling * a
            x[at + 1] = diagonal * _UNIT[2] + coupling * b
            x[at + 2] = diagonal * _UNIT[3] + coupling * c
        for own in range(upper[step], lower[step]):
            earlier = indices[own]
            at = 3 * pivot_rows[earlier]
            blocks[3 * own], blocks[3 * own + 1], blocks[3 * own + 2] = x[at], x[at + 1], x[at + 2]
            u1, u2, u3 = spread(x[at, 1]), spread(x[at, 2]), spread(x[at, 3])
            v1, v2, v3 = spread(x[at + 1, 1]), spread(x[at + 1, 2]), spread(x[at + 1, 3])
            w1, w2, w3 = spread(x[at + 2, 1]), spread(x[at + 2, 2]), spread(x[at + 2, 3])
            for entry in range(lower[earlier], upper[earlier + 1]):
                at, a, b, c = 3 * indices[entry], blocks[3 * entry], blocks[3 * entry + 1], blocks[3 * entry + 2]
                x[at] = x[at] - a * u1 - b * u2 - c * u3
                x[at + 1] = x[at + 1] - a * v1 - b * v2 - c * v3
                x[at + 2] = x[at + 2] - a * w1 - b * w2 - c * w3

    @compiled
    def _divide(self, step: int) -> float:
        """Invert the pivot by its cofactors, and find this column's blocks of L. Returns their size in all."""
        x, blocks, indices, at = self.column, self.blocks, self.indices, 3 * self.pivot_rows[step]
        a, b, c = x[at], x[at + 1], x[at + 2]
        u = b[_NEXT] * c[_LAST] - b[_LAST] * c[_NEXT]
        v = c[_NEXT] * a[_LAST] - c[_LAST] * a[_NEXT]
        w = a[_NEXT] * b[_LAST] - a[_LAST] * b[_NEXT]
        terms = a * u
        determinant = terms[1] + terms[2] + terms[3]
        u, v, w = u * (1 / determinant), v * (1 / determinant), w * (1 / determinant)
        u1, u2, u3 = spread(u[1]), spread(u[2]), spread(u[3])
        v1, v2, v3 = spread(v[1]), spread(v[2]), spread(v[3])
        w1, w2, w3 = spread(w[1]), spread(w[2]), spread(w[3])
        self.inverse_pivots[3 * step] = u1 * _UNIT[1] + v1 * _UNIT[2] + w1 * _UNIT[3]
        self.inverse_pivots[3 * step + 1] = u2 * _UNIT[1] + v2 * _UNIT[2] + w2 * _UNIT[3]
        self.inverse_pivots[3 * step + 2] = u3 * _UNIT[1] + v3 * _UNIT[2] + w3 * _UNIT[3]
        size = 0.0 * (u + v + w)  # not a number where the pivot is singular
        for entry in range(self.lower[step], self.upper[step + 1]):
            at = 3 * indices[entry]
            a, b, c = x[at], x[at + 1], x[at + 2]
            u, v, w = a * u1 + b * v1 + c * w1, a * u2 + b * v2 + c * w2, a * u3 + b * v3 + c * w3
            blocks[3 * entry], blocks[3 * entry + 1], blocks[3 * entry + 2] = u, v, w
            size += np.abs(u) + np.abs(v) + np.abs(w)
        return size[1] + size[2] + size[3]

    @compiled
    def _choose_pivot(self, step: int) -> bool:
        """Take the block with the largest determinant. If that is another one, the later columns are traced anew."""
        best, largest, pivot = -1, self._claim(self.pivot_rows[step]), self.pivot_rows[step]
        for entry in range(self.lower[step], self.upper[step + 1]):
            claim = self._claim(self.indices[entry])
            if claim > largest:
                best, largest = entry, claim
        if best >= 0:
            for later in range(step, self.traced):
                self.row_steps[self.pivot_rows[later]] = -1
            self.pivot_rows[step], self.indices[best], self.traced = self.indices[best], pivot, step + 1
        self.row_steps[self.pivot_rows[step]] = step
        return largest > 0 and math.isfinite(largest)

    @compiled
    def _claim(self, row: int) -> float:
        a, b, c = self.column[3 * row], self.column[3 * row + 1], self.column[3 * row + 2]
        terms = a * (b[_NEXT] * c[_LAST] - b[_LAST] * c[_NEXT])
        return abs(terms[1] + terms[2] + terms[3]) * (CROWDED_PIVOT if self.is_crowded[row] else 1.0)

    @compiled
    def solve(self) -> None:
        """From `right` to `solution`, whose first lane is zero."""
        right, solution, forward, inverse = self.right, self.solution, self.column, self.inverse_pivots
        blocks, indices, lower, upper, size = self.blocks, self.indices, self.lower, self.upper, len(self.order)
        for step in range(size):
            at = self.pivot_rows[step]
            forward[step], u1, u2, u3 = right[at], spread(right[at, 1]), spread(right[at, 2]), spread(right[at, 3])
            for entry in range(lower[step], upper[step + 1]):
                right[indices[entry]] -= (
                    blocks[3 * entry] * u1 + blocks[3 * entry + 1] * u2 + blocks[3 * entry + 2] * u3
                )
        for done in range(size):
            step = size - 1 - done
            at, u1, u2, u3 = (
                self.order[step],
                spread(forward[step, 1]),
                spread(forward[step, 2]),
                spread(forward[step, 3]),
            )
            solution[at] = inverse[3 * step] * u1 + inverse[3 * step + 1] * u2 + inverse[3 * step + 2] * u3
            u1, u2, u3 = spread(solution[at, 1]), spread(solution[at, 2]), spread(solution[at, 3])
            for entry in range(upper[step], lower[step]):
                forward[indices[entry]] -= (
                    blocks[3 * entry] * u1 + blocks[3 * entry + 1] * u2 + blocks[3 * entry + 2] * u3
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
