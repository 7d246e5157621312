"""The 95% region of everything that is uncertain about a new cell: an ellipsoid, in the fit's coordinates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from ...cell import Cell
from ..stored.contents import FitContents
from ..stored.summary import Summary, split_label
from ..uncertainty.covariance import TAIL
from .new_amount import NORMAL_QUANTILE, NewAmount
from .new_cell import NewCell, sources_of_estimates
from .open_estimates import open_directions

MISFIT = "misfit"  # stands among the names for a shift of the whole voltage, in V
FEW_VALUES = 4  # what correlated residuals are taken to be worth, where an older file doesn't say

Move = dict[str, float]  # by parameter, in its coordinate


@dataclass(frozen=True)
class Misfit:
    """The 95% reach of the residuals, in V. The `slow` part moves a whole curve, and the `white` part each row."""

    slow: float
    white: float
    quantile: float


@dataclass(frozen=True, eq=False)
class Region:
    """`axes` has a row for each name, and a column for each independent source of uncertainty."""

    new: NewCell
    names: list[str]
    axes: np.ndarray

    def at(self, direction: np.ndarray, shift: Move) -> tuple[Cell, float]:
        """The cell and the misfit in this direction, of unit length, from a centre that is moved by `shift`."""
        centre, low, high = self._centre_and_bounds
        point = centre + self.axes @ direction + [shift.get(name, 0.0) for name in self.names]
        covariance = self.axes @ self.axes.T
        # Where one is held at its bound, those that trade off with it follow.
        for place in [*np.flatnonzero(covariance.diagonal())] * 3:
            excess = point[place] - np.clip(point[place], low[place], high[place])
            point -= excess * covariance[place] / covariance[place, place]
        cell, moved = self.new.cell, zip(self.names[:-1], point.clip(low, high).tolist(), strict=False)
        return cell.with_values({name: cell.quantities[name].value_at(z) for name, z in moved}), float(point[-1])

    @cached_property
    def _centre_and_bounds(self) -> np.ndarray:
        cell, rows = self.new.cell, []
        for name in self.names[:-1]:
            own = self.new.stored._checked.bounds.get(name, {})
            pairs = zip((own.get("low"), own.get("high")), cell.bounds(name), strict=True)
            ends = [physical if given is None else given for given, physical in pairs]
            rows.append([cell.quantities[name].coordinate(value) for value in (cell.starting_value(name), *ends)])
        return np.array([*rows, [0, -math.inf, math.inf]]).T


def misfit_of(summary: Summary) -> Misfit:
    if summary.noise:
        deviation, share = summary.noise.deviation_V, summary.noise.correlated_share
        freedom = summary.noise.degrees_of_freedom
    else:
        deviation, share = summary.rmse_V, float(summary.systematic_misfit)
        freedom = FEW_VALUES if share else max(sum(one.rows for one in summary.fitted) - len(summary.parameters), 1)
    quantile = float(stdtrit(freedom, TAIL))
    # The rest of the slow part's deviation is what the estimates absorbed, and their covariance holds that.
    slow = min(deviation, summary.rmse_V) * share**0.5
    return Misfit(quantile * slow, quantile * deviation * (1 - share) ** 0.5, quantile)


def region_of(new: NewCell, amount: NewAmount, misfit: Misfit) -> Region:
    moves = [
        *(for_new_cell(new, move) for move in _of_estimates(new.stored, amount, misfit)),
        *_of_own_values(new),
        *_of_fixed_values(new),
        {"amount": math.hypot(amount.reach, misfit.quantile * _capacity_misfit(new.stored._checked))},
        {MISFIT: misfit.slow},
    ]
    estimated = [name for name in sources_of_estimates(new.stored) if name not in new.changed]
    names = [*dict.fromkeys([*estimated, *(name for move in moves[:-1] for name in move)]), MISFIT]
    axes = np.array([[move.get(name, 0.0) for name in names] for move in moves]).T
    return Region(new, names, axes[:, axes.any(axis=0)])


def for_new_cell(new: NewCell, of_estimates: Move) -> Move:
    """From a move of the fit's estimates. A value that the user sets for the new cell stays as it is."""
    sources = sources_of_estimates(new.stored).items()
    return {
        name: float(np.mean([of_estimates.get(label, 0.0) for label in labels]))
        for name, labels in sources
        if name not in new.changed
    }


def _of_estimates(stored: FitContents, amount: NewAmount, misfit: Misfit) -> Iterator[Move]:
    """The part that the estimates owe to the cells' amounts is scaled to the scatter that the new cell has."""
    labels, quantities, entry = list(stored.parameters), stored.cell.quantities, stored._checked.covariance
    covariance, by_amounts = stored._covariance(labels, quantities), np.zeros((len(labels), 1))
    if entry.by_amounts:
        steps = [[quantities[split_label(label)[0]].step or 1] for label in labels]
        by_amounts = np.array(entry.by_amounts)[list(map(entry.names.index, labels))] / steps
    of_scatter = (amount.reach**2 - (misfit.quantile * stored.scatter) ** 2) * by_amounts @ by_amounts.T
    closed = open_directions(stored)[1]
    squares, directions = np.linalg.eigh(closed.T @ (misfit.quantile**2 * covariance + of_scatter) @ closed)
    for axis in (closed @ directions * np.sqrt(squares.clip(0))).T:
        yield dict(zip(labels, axis.tolist(), strict=True))


def _of_own_values(new: NewCell) -> Iterator[Move]:
    """A value that each fitted cell had for itself is drawn anew: Student's interval for one more value."""
    for name, labels in sources_of_estimates(new.stored).items():
        if len(labels) > 1 and name not in new.changed:
            each = [new.cell.quantities[name].coordinate(new.stored.parameters[label].value) for label in labels]
            yield {name: float(stdtrit(len(each) - 1, TAIL) * np.std(each, ddof=1) * (1 + 1 / len(each)) ** 0.5)}


def uncertain_fixed_values(stored: FitContents) -> list[str]:
    cell, estimated = stored.cell, sources_of_estimates(stored)
    known = [name for name in cell.uncertainties if cell.value(name) or cell.quantities[name].step]
    return [name for name in known if name not in estimated and cell.uncertainty(name)]


def _of_fixed_values(new: NewCell) -> Iterator[Move]:
    """The estimates move with each, as they would in a new fit."""
    cell, dependence = new.stored.cell, new.stored._checked.fixed_values
    for name in uncertain_fixed_values(new.stored):
        step = cell.quantities[name].step
        reach = NORMAL_QUANTILE * cell.uncertainty(name) / (1 if step else cell.value(name))
        following = {
            label: reach * (changes.get(name) or 0) / (cell.quantities[split_label(label)[0]].step or 1)
            for label, changes in dependence.items()
        }
        yield for_new_cell(new, following) | ({} if name in new.changed else {name: reach / (step or 1)})


def _capacity_misfit(summary: Summary) -> float:
    """What a scatter that was given leaves of the errors in capacity. One that is found takes them up itself."""
    if not (summary.systematic_misfit and summary.scatter.source == "given"):
        return 0.0
    errors = [(1 + one.capacity_error) * (one.amount or 1) - 1 for one in summary.fitted if one.capacity_error]
    return float(np.mean(np.square(errors))) ** 0.5 if errors else 0.0
