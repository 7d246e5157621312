"""LU factors of matrices that share a pattern."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from .radau import STAGES

LARGEST_DENSE = 110  # up to here, LAPACK on the full matrix beats SuperLU

Solve = Callable[[np.ndarray], np.ndarray]


def one_thread() -> Any:
    """A context for BLAS. On matrices this small, more threads are slower and can change the last digits."""
    return _thread_pools().limit(limits=1, user_api="blas")


_thread_pools = cache(ThreadpoolController)


class Pattern:
    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int) -> None:
        self.rows, self.columns, self.size = rows, columns, size
        self._flat = columns * size + rows

    def factor(self, entries: np.ndarray) -> Solve:
        """A function that solves with this matrix. A singular one gives numbers that aren't finite."""
        return self._dense(entries) if self.size <= LARGEST_DENSE else self._sparse(entries)

    def product(self, entries: np.ndarray, right: np.ndarray) -> np.ndarray:
        """This matrix times another. Leading axes of `entries` carry over."""
        products = entries[..., None] * right[self.columns]
        flat = products.reshape(-1, len(self.rows) * right.shape[1])
        places = (self.rows[:, None] * right.shape[1] + np.arange(right.shape[1])).ravel()
        return np.array([np.bincount(places, row, right.size) for row in flat]).reshape(
            *entries.shape[:-1], *right.shape
        )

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


class StagePattern(Pattern):
    """The Jacobian of a whole element: ∂F/∂y at each stage, and ∂F/∂rate from each stage to every other."""

    def __init__(self, single: Pattern, with_rate: np.ndarray) -> None:
        self.with_rate, n = with_rate, single.size
        self._of_rates = Pattern(single.rows[with_rate], single.columns[with_rate], n)
        self._pairs = np.array([(own, other) for own in range(STAGES) for other in range(STAGES) if own != other]).T
        own, other = self._pairs[:, :, None] * n
        stage = np.arange(STAGES)[:, None] * n
        rows = np.r_[(stage + single.rows).ravel(), (own + single.rows[with_rate]).ravel()]
        columns = np.r_[(stage + single.columns).ravel(), (other + single.columns[with_rate]).ravel()]
        super().__init__(rows, columns, STAGES * n)

    def factor_stages(self, by_value: np.ndarray, by_rate: np.ndarray, slopes: np.ndarray) -> Solve:
        own, other = self._pairs
        within = by_value + slopes.diagonal()[:, None] * by_rate
        between = slopes[own, other, None] * by_rate[:, self.with_rate][own]
        return self.factor(np.concatenate([within.ravel(), between.ravel()]))

    def rate_product(self, by_rate: np.ndarray, right: np.ndarray) -> np.ndarray:
        """∂F/∂rate at each stage, times a matrix."""
        return self._of_rates.product(by_rate[:, self.with_rate], right)


def _unsolvable(right: np.ndarray) -> np.ndarray:
    return right * np.nan
