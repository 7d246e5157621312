"""What the residuals say about the noise.

They are taken as white noise plus a part that decays exponentially with distance, in rows or in time. Its shape is
found by restricted maximum likelihood, which allows for the slow part that the fit itself has absorbed. Its size is
then set, file by file, so that it would leave the residuals seen. That size doesn't shrink as rows get denser.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.special import expit

from ..problem.least_squares import Point

SIGNIFICANT = 7.0  # in −2 ln likelihood, over white noise
MAX_FILES = 20  # that the noise's shape is found from, since the work grows with the cube of their number
SHARE_LOGITS = (-3.5, -1.5, 0.5, 4.0)


@dataclass(frozen=True, eq=False)
class Correlation:
    """(1 − share)/count on the diagonal, plus share · exp(−distance/length). Between files the distance is infinite."""

    gaps: np.ndarray
    counts: np.ndarray
    share: float = 0.0
    length: float = 1.0

    @property
    def _links(self) -> np.ndarray:
        """The correlation of the slow part between neighbours."""
        return np.exp(-np.maximum(self.gaps / self.length, 1e-9))

    def _precision(self) -> tuple[np.ndarray, np.ndarray]:
        """The slow part is Markov, so the inverse of its correlation is tridiagonal."""
        links = self._links
        extra = links**2 / (1 - links**2)
        return 1 + np.r_[0, extra] + np.r_[extra, 0], -links / (1 - links**2)

    def times(self, matrix: np.ndarray) -> np.ndarray:
        white = (1 - self.share) / self.counts[:, None] * matrix
        return white + self.share * lapack.dptsv(*self._precision(), matrix)[2] if self.share else white

    def solve(self, matrix: np.ndarray) -> tuple[np.ndarray, float]:
        """The inverse times a matrix, by Woodbury's identity, and the logarithm of the determinant."""
        white = self.counts / (1 - self.share)
        scaled, determinant = white[:, None] * matrix, -np.log(white).sum()
        if not self.share:
            return scaled, determinant
        diagonal, beside = self._precision()
        pivots, _, inner, _ = lapack.dptsv(diagonal + self.share * white, beside, self.share * scaled)
        return scaled - white[:, None] * inner, determinant + np.log(pivots).sum() + np.log1p(-(self._links**2)).sum()

    def draw(self, random: np.random.Generator) -> np.ndarray:
        links, (slow, white) = self._links, random.standard_normal((2, len(self.counts)))
        for index, link in enumerate(links.tolist()):
            slow[index + 1] = link * slow[index] + (1 - link**2) ** 0.5 * slow[index + 1]
        return self.share**0.5 * slow + np.sqrt((1 - self.share) / self.counts) * white

    def independent(self, rows: slice) -> float:
        """About how many independent values the rows are worth, for estimating a variance."""
        count, extent = rows.stop - rows.start, self.gaps[rows.start : rows.stop - 1].sum()
        return 1 / ((1 - self.share**2) / count + self.share**2 / min(1 + extent / self.length, count))


@dataclass(frozen=True, eq=False)
class Noise:
    """For each file: its rows, its standard deviation, and the covariance that it gives the misfit's half gradient.

    A file's covariance is over its `places` alone: those of the unknowns that act on it.
    """

    correlation: Correlation
    files: list[slice]
    places: list[list[int]]
    deviations: np.ndarray
    spreads: list[np.ndarray]
    information: np.ndarray  # JᵀWJ
    fitted: int  # how many unknowns the data set

    @property
    def is_white(self) -> bool:
        return not self.correlation.share

    @property
    def row_deviations(self) -> np.ndarray:
        return np.repeat(self.deviations, [rows.stop - rows.start for rows in self.files])

    @property
    def spread(self) -> np.ndarray:
        """From all the files, over all the unknowns."""
        return _assembled(self.spreads, self.places, len(self.information))

    @property
    def freedoms(self) -> np.ndarray:
        """The degrees of freedom of each file's variance."""
        independent = np.array([self.correlation.independent(rows) for rows in self.files])
        return np.maximum(independent * (1 - self.fitted / independent.sum()), 2)


def estimate_noise(point: Point) -> Noise:
    problem, files, free = point.problem, point.rows, _left_to_the_data(point)
    residuals, weights = _influences(point), np.concatenate(problem.weights)
    seen, places = [case.observations for case in problem.cases], [case.unknowns for case in problem.cases]
    counts = np.concatenate([one.count for one in seen])
    in_rows = [np.diff(np.cumsum(one.count) - one.count / 2) for one in seen]
    in_time = [np.diff(one.time) / one.time[-1] for one in seen]
    kind, share, length = _likeliest_for_some(point, residuals, free, [in_rows, in_time])
    correlation = Correlation(_between_files([in_rows, in_time][kind]), counts, share, length)

    # The files are independent, so their blocks can share columns.
    width = max(map(len, places))
    packed = np.vstack([np.pad(block, [(0, 0), (0, width - block.shape[1])]) for block in point.sensitivities])
    weighted = weights[:, None] * packed
    spreads, informations = (
        [weighted[f, : len(own)].T @ other[f, : len(own)] for f, own in zip(files, places, strict=True)]
        for other in (correlation.times(weighted), packed)
    )
    variance = (1 - correlation.share) / counts + correlation.share
    totals = np.array([weights[f] @ variance[f] for f in files])
    squares = np.array([weights[f] @ residuals[f] ** 2 for f in files])
    variances = _matching_variances(squares, totals, informations, spreads, places, free)
    spreads = [one * spread for one, spread in zip(variances, spreads, strict=True)]
    information = _assembled(informations, places, len(free))
    return Noise(correlation, files, places, np.sqrt(variances), spreads, information, int(free.sum()))


def _assembled(blocks: Iterable[np.ndarray], places: list[list[int]], size: int) -> np.ndarray:
    total = np.zeros((size, size))
    for block, own in zip(blocks, places, strict=True):
        total[np.ix_(own, own)] += block
    return total


def _influences(point: Point) -> np.ndarray:
    """The residuals as the estimate feels them. Under a robust loss, outliers count for little (Huber, 1964)."""
    residuals = np.concatenate(point.residuals)
    root = np.sqrt(1 + (residuals / (point.problem.loss_scale or np.inf)) ** 2)
    return residuals / root / np.mean(root**-3)


def _left_to_the_data(point: Point) -> np.ndarray:
    """Marks the parameters that neither a bound nor a prior holds. The others can't have absorbed any misfit."""
    problem = point.problem
    of_data = point.effects / problem.unit
    return ~problem.on_a_bound(point.z) & (of_data >= problem.column("prior_sd") ** -2)


def _between_files(gaps: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.r_[within, np.inf] for within in gaps])[:-1]


def _span(sensitivities: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the changes that the parameters can make."""
    left, sizes, _ = np.linalg.svd(sensitivities, full_matrices=False)
    return left[:, sizes > 1e-7 * sizes[0]]


def _likeliest_for_some(
    point: Point, residuals: np.ndarray, free: np.ndarray, distances: list[list[np.ndarray]]
) -> tuple[int, float, float]:
    """Which kind of distance the noise follows, and its share and length. Of many files, a sample tells that."""
    cases = point.problem.cases
    chosen = np.unique(np.linspace(0, len(cases) - 1, MAX_FILES).round().astype(int)).tolist()
    acting, parts = np.unique(np.concatenate([cases[index].unknowns for index in chosen])), []
    for index in chosen:
        own, places = residuals[point.rows[index]], cases[index].unknowns
        part = np.zeros((len(own), 1 + len(acting)))
        part[:, 0], part[:, 1 + np.searchsorted(acting, places)] = own, point.sensitivities[index] * free[places]
        parts.append(part / (np.mean(own**2) ** 0.5 + 1e-12))
    scaled, counts = np.vstack(parts), np.concatenate([cases[index].observations.count for index in chosen])
    kinds = [_between_files([kind[index] for index in chosen]) for kind in distances]
    found = _likeliest(scaled[:, 0], _span(scaled[:, 1:]), counts, kinds)
    return [kind is found.gaps for kind in kinds].index(True), found.share, found.length


def _likeliest(residuals: np.ndarray, span: np.ndarray, counts: np.ndarray, distances: list[np.ndarray]) -> Correlation:
    both, freedom = np.column_stack([span, residuals]), len(residuals) - span.shape[1]
    white = Correlation(distances[0], counts)

    def deviance(correlation: Correlation) -> float:
        solved, determinant = correlation.solve(both)
        pivots, failed = lapack.dpotrf(both.T @ solved)
        logs = 2 * np.log(np.abs(pivots.diagonal()) + 1e-300)
        return np.inf if failed else determinant + logs[:-1].sum() + freedom * logs[-1]

    def shaped(gaps: np.ndarray, logit: float, log_length: float) -> Correlation:
        return Correlation(gaps, counts, float(expit(logit)), float(np.exp(log_length)))

    if freedom < 5:
        return white
    trials = []
    for gaps in distances:
        finite = np.where(np.isinf(gaps), 0, gaps)
        longest = np.bincount(np.cumsum(np.isinf(gaps)), finite).max()
        reach = np.log([finite.mean() / 2, max(longest, finite.mean())])
        grid = product(SHARE_LOGITS, np.linspace(reach[0], reach[1], 6))
        trials.append((*min((deviance(shaped(gaps, *shape)), shape) for shape in grid), gaps, reach))
    least, shape, gaps, reach = min(trials, key=lambda trial: trial[0])
    if not deviance(white) - least > SIGNIFICANT:
        return white
    options = {"xatol": 0.05, "fatol": 0.05}
    best = minimize(
        lambda x: deviance(shaped(gaps, *x)), shape, method="Nelder-Mead", bounds=[(-9, 9), reach], options=options
    )
    return shaped(gaps, *best.x)


def _matching_variances(
    squares: np.ndarray,
    totals: np.ndarray,
    informations: list[np.ndarray],
    spreads: list[np.ndarray],
    places: list[list[int]],
    free: np.ndarray,
) -> np.ndarray:
    """The variance of each file's noise that would leave its weighted sum of squares, after a fit."""

    def traces(matrix: np.ndarray, blocks: list[np.ndarray]) -> np.ndarray:
        return np.array([np.sum(matrix[np.ix_(own, own)] * block) for block, own in zip(blocks, places, strict=True)])

    information = _assembled(informations, places, len(free)) * np.outer(free, free)
    inverse = np.linalg.pinv(information, rcond=1e-13, hermitian=True)
    kept, variances = totals - 2 * traces(inverse, spreads), squares / totals + 1e-30
    for _ in range(8):
        spread = _assembled((one * own for one, own in zip(variances, spreads, strict=True)), places, len(free))
        borrowed = traces(inverse @ spread @ inverse, informations)
        expected = np.maximum(kept * variances + borrowed, 1e-3 * totals * variances)
        # Other files' misfit can spill into one, but must not excuse all of its own.
        variances = np.maximum(variances * squares / expected, squares / totals / 2) + 1e-30
    return variances
