"""LU factors of matrices that share a pattern."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..kernel.bindings import Factors, Ordering
from ..kernel.library import library
from .radau import STAGES

LARGEST_DENSE = 110  # up to here, LAPACK on the full matrix beats SuperLU

Solve = Callable[[np.ndarray], np.ndarray]


def one_thread() -> Any:
    """A context for BLAS. On matrices this small, more threads are slower and can change the last digits."""
    return nullcontext() if library() else _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class Pattern:
    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int) -> None:
        self.rows, self.columns, self.size = rows, columns, size
        self._flat = columns * size + rows

    def factor(self, entries: np.ndarray) -> Solve:
        """A function that solves with this matrix. A singular one gives numbers that aren't finite."""
        if library() and entries.dtype != complex:
            factors = Factors(self.ordering)
            factors.factor(entries)
            return factors.solve
        return self._dense(entries) if self.size <= LARGEST_DENSE else self._sparse(entries)

    def product(self, entries: np.ndarray, right: np.ndarray) -> np.ndarray:
        """This matrix times another."""
        places = (self.rows[:, None] * right.shape[1] + np.arange(right.shape[1])).ravel()
        return np.bincount(
            places, (entries[:, None] * right[self.columns]).ravel(), self.size * right.shape[1]
        ).reshape(self.size, -1)

    @cached_property
    def ordering(self) -> Ordering:
        return Ordering(self.rows, self.columns, self.size)

    def _dense(self, entries: np.ndarray) -> Solve:
        from scipy.linalg import lapack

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
        self._pairs = np.array([(own, other) for own in range(STAGES) for other in range(STAGES) if own != other]).T
        own, other = self._pairs[:, :, None] * n
        stage = np.arange(STAGES)[:, None] * n
        rate_rows, rate_columns = single.rows[with_rate], single.columns[with_rate]
        self.from_start = Pattern((stage + rate_rows).ravel(), np.tile(rate_columns, STAGES), STAGES * n)
        rows = np.r_[(stage + single.rows).ravel(), (own + rate_rows).ravel()]
        super().__init__(rows, np.r_[(stage + single.columns).ravel(), (other + rate_columns).ravel()], STAGES * n)

    def entries(self, by_value: np.ndarray, by_rate: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of this matrix, and of `from_start`, the Jacobian by the element's first point. Each has a row for
        each element. `slopes` are the weights that give an element's rates from its four points."""
        (own, other), stages, count = self._pairs, np.arange(STAGES), len(slopes)
        within = by_value + slopes[:, stages, stages + 1, None] * by_rate
        of_rates = by_rate[..., self.with_rate]
        between = slopes[:, own, other + 1, None] * of_rates[:, own]
        return np.hstack([within.reshape(count, -1), between.reshape(count, -1)]), (slopes[..., :1] * of_rates).reshape(
            count, -1
        )


def _unsolvable(right: np.ndarray) -> np.ndarray:
    return right * np.nan
