"""A Jacobian whose rows fall into experiments, each of which depends on only a few of the unknowns."""

from collections.abc import Sequence

import numpy as np


class Jacobian:
    """Each experiment's block is factored as QR. `matrix` stacks the R's, and then a diagonal for the priors.

    It has the inner products of the whole, with no more rows for an experiment than that has unknowns. So a linear
    least-squares problem in `matrix`, with its right side `projected`, has the same solution.
    """

    def __init__(self, blocks: Sequence[np.ndarray], places: Sequence[list[int]], diagonal: np.ndarray) -> None:
        self._bases, triangles = zip(*map(np.linalg.qr, blocks), strict=True)
        self._ends, self._short_ends = (np.cumsum(list(map(len, parts))) for parts in (blocks, triangles))
        self.matrix = np.vstack([np.zeros((self._short_ends[-1], len(diagonal))), np.diag(diagonal)])
        for rows, own, triangle in zip(np.split(self.matrix, self._short_ends), places, triangles, strict=False):
            rows[:, own] = triangle

    def projected(self, columns: np.ndarray) -> np.ndarray:
        """From a row for each misfit, to one for each row of `matrix`."""
        *parts, priors = np.split(columns, self._ends)
        return np.concatenate([*(basis.T @ part for basis, part in zip(self._bases, parts, strict=True)), priors])

    def __matmul__(self, steps: np.ndarray) -> np.ndarray:
        """The change in each misfit."""
        *parts, priors = np.split(self.matrix @ steps, self._short_ends)
        return np.concatenate([*(basis @ part for basis, part in zip(self._bases, parts, strict=True)), priors])

    def making_up_for(self, changes: np.ndarray, free: np.ndarray, regularisation: float) -> np.ndarray:
        """The step in the `free` unknowns that best cancels each column of changes in the misfits.

        `regularisation` is one over the standard deviation of a prior on each step.
        """
        steps, count = np.zeros((len(free), changes.shape[1])), int(free.sum())
        matrix = np.vstack([self.matrix[:, free], regularisation * np.eye(count)])
        scales, target = np.linalg.norm(matrix, axis=0), np.pad(self.projected(changes), [(0, count), (0, 0)])
        steps[free] = -np.linalg.lstsq(matrix / scales, target)[0] / scales[:, None]
        return steps
