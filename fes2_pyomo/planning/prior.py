"""What an earlier fit already knows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..cell import QUANTITIES, Cell, Quantity
from ..errors import InputError
from ..inference.stored.fit import as_stored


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
    stored = as_stored(source)
    if not stored.converged:
        raise InputError(f"{stored.label} did not converge, so it can't serve as a prior. Fit again first.")
    shared = [name for name in stored.parameters if name in quantities]
    if not shared:
        raise InputError(
            f"{stored.label} has no parameter that its experiments share, so it says nothing of a new one."
        )
    return Prior(stored.cell, shared, stored._covariance(shared, quantities))
