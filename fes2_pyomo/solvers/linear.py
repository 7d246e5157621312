"""LU factors of matrices that share a pattern."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

LARGEST_DENSE = 110  # up to here, LAPACK on the full matrix beats SuperLU

Solve = Callable[[np.ndarray], np.ndarray]


class Pattern:
    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int) -> None:
        self.rows, self.columns, self.size = rows, columns, size
        self._flat = columns * size + rows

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

        places, order, indices, starts = self._reordered
        if not np.isfinite(entries.sum()):
            return _unsolvable
        matrix = csc_array((entries[order], indices, starts), shape=(self.size, self.size))
        matrix.has_canonical_format = True
        try:
            factors = splu(matrix, permc_spec="NATURAL", relax=1, panel_size=1)
        except RuntimeError:
            return _unsolvable
        return lambda right: factors.solve(right)[places]

    @cached_property
    def _reordered(self) -> tuple[Any, ...]:
        """The order of columns that keeps the factors sparse depends on the pattern alone, so it is found once."""
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        generic = np.random.default_rng(0).uniform(1, 2, len(self.rows))
        places = splu(csc_array((generic, (self.rows, self.columns)), shape=(self.size, self.size))).perm_c.astype(int)
        order = np.lexsort((self.rows, places[self.columns]))
        starts = np.searchsorted(places[self.columns][order], np.arange(self.size + 1))
        return places, order, self.rows[order].astype(np.intc), starts.astype(np.intc)


def _unsolvable(right: np.ndarray) -> np.ndarray:
    return right * np.nan
