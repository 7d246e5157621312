"""The constants of three-stage Radau collocation, the scheme of pyomo.dae's LAGRANGE-RADAU."""

import numpy as np

STAGES = 3
POINTS = np.array([0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
TO_POWERS = np.linalg.inv(np.vander(POINTS, increasing=True))  # from values at the points to a cubic's coefficients
_EXPONENTS = np.arange(4)


def basis(fractions: np.ndarray) -> np.ndarray:
    """Weights that give the cubic at fractions of an element, from its values at the four points."""
    return fractions[..., None] ** _EXPONENTS @ TO_POWERS


def slope_basis(fractions: np.ndarray) -> np.ndarray:
    return _EXPONENTS[1:] * fractions[..., None] ** _EXPONENTS[:-1] @ TO_POWERS[1:]


SLOPES = slope_basis(POINTS[1:])
INTEGRALS = np.linalg.inv(SLOPES[:, 1:])  # from values at the stages to their integrals from the start
WEIGHTS = INTEGRALS[-1]

# The start, and where the cubic strays furthest between its points.
PROBES = np.array([0, 0.069, 0.411, 0.860])


def element_means(at_stages: np.ndarray) -> np.ndarray:
    """Over the time of each element, from the values at every point but the first."""
    return at_stages.reshape(-1, STAGES) @ WEIGHTS
