"""LU factors of matrices that share a pattern."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

LARGEST_DENSE = 180  # up to here, LAPACK on the full matrix beats SuperLU

Solve = Callable[[np.ndarray], np.ndarray]


class Pattern:
    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int) -> None:
        self.rows, self.columns, self.size = rows, columns, size
        self._flat = columns * size + rows
        self._order = np.argsort(self._flat)
        self._indices = rows[self._order].astype(np.intc)
        self._starts = np.searchsorted(columns[self._order], np.arange(size + 1)).astype(np.intc)

    def factor(self, entries: np.ndarray) -> Solve:
        """A function that solves with this matrix. A singular one gives numbers that aren't finite."""
        return self._dense(entries) if self.size <= LARGEST_DENSE else self._sparse(entries)

    def _dense(self, entries: np.ndarray) -> Solve:
        factor, solve = (lapack.zgetrf, lapack.zgetrs) if entries.dtype == complex else (lapack.dgetrf, lapack.dgetrs)
        transposed = np.zeros(self.size**2, entries.dtype)
        transposed[self._flat] = entries
        factors, pivots, _ = factor(transposed.reshape(self.size, -1).T, 1)
        return lambda right: solve(factors, pivots, right)[0]

    def _sparse(self, entries: np.ndarray) -> Solve:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        matrix = csc_array((entries[self._order], self._indices, self._starts), shape=(self.size, self.size))
        try:
            return splu(matrix).solve
        except RuntimeError:
            return lambda right: right * np.nan
