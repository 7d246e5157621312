"""What an earlier fit already knows."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..cell import QUANTITIES, Cell, Quantity
from ..errors import InputError
from ..inference.results.fit import Fit
from ..support.files import read_document
from ..support.validation import validated


@dataclass(frozen=True, eq=False)
class Prior:
    """The fit's shared parameters. The covariance is in their coordinates."""

    cell: Cell
    names: list[str]
    covariance: np.ndarray

    def root(self, names: list[str]) -> np.ndarray:
        """R, with a column for each name, such that RᵀR is the information. The fit's others are marginalised."""
        known = [name for name in names if name in self.names]
        if not known:
            raise InputError(f"The prior holds none of the parameters to estimate. It has {', '.join(self.names)}.")
        places = [self.names.index(name) for name in known]
        covariance = self.covariance[np.ix_(places, places)]
        errors = np.sqrt(covariance.diagonal())
        sizes, directions = np.linalg.eigh(covariance / np.outer(errors, errors))
        root = np.zeros((len(known), len(names)))
        # Rounding can make a direction seem exactly known, where parameters are known only in combination.
        root[:, [names.index(name) for name in known]] = (directions / np.sqrt(sizes.clip(1e-15))).T / errors
        return root


def as_prior(source: Any, quantities: Mapping[str, Quantity] = QUANTITIES) -> Prior | None:
    """From a Fit, or the path of a fit.json."""
    if source is None or isinstance(source, Prior):
        return source
    if not isinstance(source, Fit | str | os.PathLike):
        raise InputError(f"The prior must be a Fit or the path of a fit.json, not {source!r:.60}.")
    label = "The prior" if isinstance(source, Fit) else f"'{source}'"
    summary = source.summary if isinstance(source, Fit) else read_document(source, "earlier fit")
    try:
        names, matrix = list(summary["covariance"]["names"]), np.array(summary["covariance"]["matrix"], dtype=float)
        shared = [place for place, name in enumerate(names) if name in quantities]
        converged, values, square = summary["converged"], dict(summary["cell"]), matrix.shape == (len(names),) * 2
        added = {name: summary["parameters"][name]["value"] for name in (quantities.keys() - QUANTITIES) & set(names)}
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{label} is not a fit.json from fes2 fit: it needs a cell and a covariance.") from None
    if not converged:
        raise InputError(f"{label} is a fit that did not converge, so its covariance says nothing. Fit again first.")
    if not shared:
        raise InputError(f"{label} has no parameter that its experiments share, so it says nothing of a new one.")
    if not (square and np.isfinite(matrix).all() and _is_covariance(matrix)):
        raise InputError(f"{label} has a covariance that is not a symmetric, positive matrix of its parameters.")
    steps = np.array([quantities[names[place]].step or 1 for place in shared])
    covariance = matrix[np.ix_(shared, shared)] / np.outer(steps, steps)
    cell = validated(Cell, values, label.strip("'"))
    return Prior(cell.with_values(added) if added else cell, [names[place] for place in shared], covariance)


def _is_covariance(matrix: np.ndarray) -> bool:
    if matrix.diagonal().min() <= 0:
        return False
    correlation = matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    return bool(np.allclose(correlation, correlation.T, atol=1e-6) and np.linalg.eigvalsh(correlation)[0] > -1e-6)
