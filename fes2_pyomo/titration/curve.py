"""A smooth, falling OCV curve through relaxed voltages."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import nnls

from ..cell import Ocv
from ..model.ocv import MIN_SLOPE
from ..support.validation import validated

PIECES = 60
MIN_ERROR = 4e-4  # V: following the points more closely than this only adds wiggles
ROWS, ROWS_BEYOND = 121, 24
DISCHARGE_BONUS = 1.25  # the model is one of discharge, so of two like branches, that one is taken

Curve = Callable[[np.ndarray], np.ndarray]


def main_branch(theta: np.ndarray) -> np.ndarray:
    """Marks the widest run in one direction, and the points beyond its ends. Hysteresis would fold a curve of all."""
    directions = np.sign(np.diff(theta))
    turns = np.r_[0, np.flatnonzero(np.diff(directions)) + 1, len(directions)]
    widths = np.diff(theta[turns])
    widest = int(np.argmax(np.maximum(DISCHARGE_BONUS * widths, -widths)))
    run = slice(turns[widest], turns[widest + 1] + 1)
    half_step = np.median(np.abs(np.diff(theta))) / 2
    chosen = (theta < theta[run].min() - half_step) | (theta > theta[run].max() + half_step)
    chosen[run] = True
    return chosen


def smooth_curve(theta: np.ndarray, voltage: np.ndarray, error: np.ndarray) -> Curve:
    """The smoothest falling cubic spline that meets the points within their errors. It is straight beyond them."""
    first, last = theta.min(), theta.max()
    width = (last - first) / PIECES
    knots, count = first + width * np.arange(-3, PIECES + 4), PIECES + 3
    # The unknowns are a level and the drops from each coefficient to the next, so that bounds make the curve fall.
    summing = np.column_stack([np.ones(count), -np.tri(count, count - 1, -1)])
    least = np.r_[voltage.min() - 1, np.full(count - 1, MIN_SLOPE * width)]
    weights = 1 / np.hypot(error, MIN_ERROR)
    design = BSpline(knots, summing, 3)(theta) * weights[:, None]
    target = voltage * weights - design @ least
    # The small share of second differences settles a curve through two points.
    roughness = np.vstack([np.diff(summing, 3, axis=0), 0.02 * np.diff(summing, 2, axis=0)]) * np.median(weights)

    def solved(stiffness: float) -> tuple[np.ndarray, float]:
        matrix = np.vstack([design, stiffness * roughness])
        excess = nnls(matrix, np.r_[target, np.zeros(len(roughness))], maxiter=100 * count)[0]
        return least + excess, float(np.mean((design @ excess - target) ** 2))

    fits = [solved(stiffness) for stiffness in np.geomspace(1e3, 1e-2, 26)]
    allowed = 1.2 * fits[-1][1] + 0.5
    spline = BSpline(knots, summing @ next(unknowns for unknowns, misfit in fits if misfit <= allowed), 3)

    def curve(at: np.ndarray) -> np.ndarray:
        inside = np.clip(at, first, last)
        # The slope at the very end of a spline is its least certain, so the last twentieth's is continued.
        inner = inside - np.sign(at - inside) * (last - first) / 20
        slope = (spline(inside) - spline(inner)) / np.where(inside == inner, 1, inside - inner)
        return spline(inside) + slope * (at - inside)

    return curve


def continued(curve: Curve, measured: tuple[float, float], shape: Ocv) -> Curve:
    """The curve where it was measured, and beyond that, the shape of another."""

    def joined(at: np.ndarray) -> np.ndarray:
        inside = np.clip(at, *measured)
        return curve(inside) + shape.potential(at) - shape.potential(inside)

    return joined


def reach(curve: Curve, measured: tuple[float, float], lowest: float, highest: float) -> tuple[float, float]:
    """The lithiations between which the curve spans two voltages. A particle's surface runs ahead of its mean."""
    margin = (measured[1] - measured[0]) / 20
    theta = np.linspace(0, 1, 1001)
    needed = theta[(curve(theta) >= lowest) & (curve(theta) <= highest)]
    low, high = needed.min(initial=measured[0] - margin), needed.max(initial=measured[1] + margin)
    return max(round(low, 6), 0.0), min(round(high, 6), 1.0)


def tabulated(curve: Curve, measured: tuple[float, float], limits: tuple[float, float]) -> Ocv:
    parts = [(limits[0], measured[0], ROWS_BEYOND), (*measured, ROWS), (measured[1], limits[1], ROWS_BEYOND)]
    theta = np.unique(np.concatenate([np.linspace(*part) for part in parts]).round(6))
    return validated(Ocv, {"lithiation": theta.tolist(), "voltage": curve(theta).round(6).tolist()}, "the OCV curve")
