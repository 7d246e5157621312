"""Newton's method on one time element."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary

import numpy as np

from ..kernel import jit
from ..kernel.compiled import Compiled, compiled
from ..kernel.language import Floats, Ints, PointsArray, points_array
from . import radau
from .evaluator import BY_INPUTS, Evaluator, Tangents
from .linear import BlockLu, SuperLu
from .system import Dae

MAX_SIMPLIFIED_STEPS = 10
MIN_CONTRACTION = 0.05
MAX_NEWTON_STEPS = 30
MIN_DAMPING = 1e-6

# These act on an element's four points from the right.
_SLOPES = radau.slope_basis(radau.POINTS).T
_AT_PROBES, _SLOPES_AT_PROBES = radau.basis(radau.PROBES).T, radau.slope_basis(radau.PROBES).T


class Element(Compiled):
    """The equations of one element, for one set of parameters. Set `points` and `control`, then `begin` and `solve`.

    In a jump, whose duration is zero, the states keep their values, and their rates are the unknowns in their place.
    """

    points: PointsArray  # each unknown, at the start and at the stages
    control: PointsArray
    contraction: float  # how fast the last simplified iteration converged
    duration: float
    precision: float
    evaluator: Evaluator
    tangents: Tangents
    lu: BlockLu
    values: PointsArray  # the evaluator's inputs, as `control` is
    rates: PointsArray
    slopes: PointsArray  # the matrix that gives the rates from the points
    unit: PointsArray
    is_state: Floats
    is_held: Floats  # 1 for the states in a jump
    error_weights: Floats
    error_sizes: Floats
    weights: Floats  # of the unknowns in this element
    residual_slots: Ints
    event_slots: Ints
    columns: Ints  # of the Jacobian's entries
    value_tangents: Ints
    rate_tangents: Ints
    base: PointsArray  # of a damped step
    step: PointsArray

    def __init__(self, dae: Dae, by: tuple[str, ...], is_native: bool) -> None:
        super().__init__(is_native)
        size, self.evaluator = dae.size, Evaluator(dae.graph, by, is_native)
        self.tangents, work = Tangents(dae.chain, self.evaluator), self.evaluator.work
        self.values, self.rates, self.control = work[:size], work[size : 2 * size], work[2 * size : dae.graph.inputs]
        self.points, self.base, self.step = points_array(3 * size).reshape(3, size, -1)
        self.slopes, self.unit = points_array(radau.STAGES + 1), np.eye(radau.STAGES + 1)
        self.is_held, self.weights = np.zeros((2, size))
        self.lu = (BlockLu if self.is_native else SuperLu)(dae.pattern, self.slopes)  # type: ignore[assignment]
        self.is_state, self.error_weights, self.error_sizes = dae.differential * 1.0, dae.weights, dae.sizes
        self.residual_slots, self.event_slots, self._start_slots = np.split(dae.graph.outputs, [size, -size])
        self.columns = dae.pattern.columns
        self.value_tangents, self.rate_tangents = dae.jacobian_tangents

    def start(self) -> np.ndarray:
        """The states at the start of a run, and a guess of the other unknowns."""
        return self.evaluator.work[self._start_slots, 1]

    @compiled
    def begin(self, duration: float) -> None:
        self.duration = duration
        self.slopes[:] = self.unit
        if duration > 0:
            self.slopes[:] = self.unit @ _SLOPES / duration
        self.is_held[:] = self.is_state * (duration == 0)
        sizes = self.error_sizes
        self.weights[:] = (1 - self.is_held) * self.error_weights / np.maximum(np.abs(self.points[:, 0]), sizes)

    @compiled
    def solve(self, persist: bool) -> bool:
        """From the guess in `points`. To `persist` is to fall back on the damped method, from the start's values."""
        if self.duration > 0:
            if self._simplified_newton():
                return True
            if not persist:
                return False
            self.points[:] = self.points[:, 0][:, None]
        return self._damped_newton()

    @compiled
    def error(self) -> float:
        """Of the element just solved: the correction that its cubic needs at the probes, where `control` must be."""
        self.values[:] = self.points @ _AT_PROBES
        self.rates[:] = self.points @ _SLOPES_AT_PROBES * (1 / self.duration)
        self.evaluator.evaluate(False)
        return self._correction()

    @compiled
    def evaluate(self, with_partials: bool) -> None:
        """At the points."""
        self.values[:] = np.where(self.is_held[:, None] > 0, self.points[:, 0][:, None], self.points)
        self.rates[:] = self.points @ self.slopes
        self.evaluator.evaluate(with_partials)

    @compiled
    def linearise(self) -> bool:
        """Evaluate at the points, and factor the Jacobian. False if it is singular."""
        self.evaluate(True)
        self.tangents.update()
        tangents = self.tangents.values
        self.lu.diagonal[:] = tangents[self.value_tangents] * (1 - self.is_held[self.columns][:, None])
        self.lu.coupling[:] = tangents[self.rate_tangents]
        return self.lu.factor()

    @compiled
    def _correction(self) -> float:
        """Solve for the residuals last evaluated. Returns the largest weighted change."""
        self.lu.right[:] = self.evaluator.work[self.residual_slots]
        self.lu.solve()
        return np.max(np.abs(self.lu.solution * self.weights[:, None]))

    @compiled
    def _correction_norm(self) -> float:
        self._correction()
        return math.sqrt(np.sum((self.lu.solution * self.weights[:, None]) ** 2))

    @compiled
    def _simplified_newton(self) -> bool:
        """With the Jacobian at the guess, and Hairer and Wanner's tests of convergence."""
        previous, self.contraction = math.inf, 0.0
        if not self.linearise():
            return False
        for count in range(MAX_SIMPLIFIED_STEPS):
            size = self._correction()
            self.points[:] -= self.lu.solution
            contraction = size / previous
            self.contraction = max(contraction, self.contraction)
            # The first step also mends the guess's algebraic values, so it flatters the rate.
            expected = max(contraction, MIN_CONTRACTION) if count == 1 else contraction
            if size < self.precision or (count > 0 and size * expected < self.precision * (1 - expected)):
                return True
            if not contraction < 2:
                return False
            if count > 1 and size * contraction ** (MAX_SIMPLIFIED_STEPS - count) > self.precision:
                return False
            previous = size
            self.evaluate(False)
        return False

    @compiled
    def _damped_newton(self) -> bool:
        """Shorten each step until the next would be smaller, a test that ignores how the equations are scaled."""
        damping = 1.0
        for _ in range(MAX_NEWTON_STEPS):
            if not self.linearise():
                return False
            size = self._correction_norm()
            if not math.isfinite(size):
                return False
            self.base[:], self.step[:] = self.points, self.lu.solution
            damping = min(1.0, 4 * damping)
            while True:
                self.points[:] = self.base - damping * self.step
                self.evaluate(False)
                next_size = self._correction_norm()
                if damping == 1 and next_size < self.precision and size < 100 * self.precision:
                    self.points[:] -= self.lu.solution
                    return True
                if next_size <= (1 - damping / 4) * size:
                    break
                damping /= 2
                if damping < MIN_DAMPING:
                    return False
        return False


_SPARE: WeakKeyDictionary[Dae, dict[tuple[tuple[str, ...], bool], Element]] = WeakKeyDictionary()


@contextmanager
def element_of(
    dae: Dae, parameters: np.ndarray, precision: float = 0.0, by: tuple[str, ...] = BY_INPUTS
) -> Iterator[Element]:
    """Its working arrays are lent to the next caller too, since setting them up takes as long as several elements."""
    spare, kind = _SPARE.setdefault(dae, {}), (by, jit.is_enabled())
    element = spare.pop(kind, None) or Element(dae, *kind)
    element.precision, element.lu.traced = precision, 0  # no result may depend on the last caller's pivots
    element.evaluator.set_parameters(parameters)
    with np.errstate(all="ignore"):
        yield element
    spare[kind] = element
