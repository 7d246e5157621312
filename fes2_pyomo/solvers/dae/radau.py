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


# The weights at the next element's stages are cubics in the ratio of the two durations.
_CONTINUATION = np.linalg.solve(
    np.vander(POINTS, increasing=True), basis(1 + np.outer(POINTS, POINTS[1:])).reshape(4, -1)
)


def continuation(ratio: float) -> np.ndarray:
    """Weights that carry an element's cubic on to the stages of the next, which is `ratio` times as long."""
    return np.dot((1, ratio, ratio * ratio, ratio**3), _CONTINUATION).reshape(STAGES, -1)


SLOPES = slope_basis(POINTS[1:])
INTEGRALS = np.linalg.inv(SLOPES[:, 1:])  # from values at the stages to their integrals from the start
WEIGHTS = INTEGRALS[-1]

# In the eigenvectors of SLOPES the three stages decouple, into one real system and one complex one.
_values, _vectors = np.linalg.eig(SLOPES[:, 1:])
_real, _complex = np.abs(_values.imag).argmin(), _values.imag.argmax()
REAL_SHIFT, COMPLEX_SHIFT = float(_values[_real].real), complex(_values[_complex])
DECOUPLE = np.linalg.inv(_vectors)[[_real, _complex]]
RECOUPLE = np.column_stack([_vectors[:, _real], 2 * _vectors[:, _complex]])

# Where the cubic strays furthest, between its points.
PROBES = np.array([0.069, 0.411, 0.860])
AT_PROBES, SLOPES_AT_PROBES = basis(PROBES), slope_basis(PROBES)
