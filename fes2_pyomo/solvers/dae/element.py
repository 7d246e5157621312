"""Newton's method on one time element."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernel.bindings import Newton
from . import radau
from .linear import Solve
from .system import Dae

MAX_SIMPLIFIED_STEPS = 10
MIN_CONTRACTION = 0.05
MAX_NEWTON_STEPS = 30


def element_solver(dae: Dae, parameters: np.ndarray, precision: float) -> "ElementSolver":
    """With the inner loops in C, where the kernel can run these equations."""
    compiled = dae.residual.is_compiled and dae.jacobian.is_compiled
    return (_CompiledSolver if compiled else ElementSolver)(dae, parameters, precision)


class ElementSolver:
    """Holds the working arrays for one set of parameters. Errors are weighted by `dae.weights`."""

    def __init__(self, dae: Dae, parameters: np.ndarray, precision: float) -> None:
        self.dae, self.precision = dae, precision
        self._points = np.zeros((radau.STAGES + 1, dae.size))
        self._stages, self._rates = self._points[1:], np.zeros((radau.STAGES, dae.size))
        self._control, self._weights = np.zeros((radau.STAGES, len(dae.control_slots))), np.zeros(dae.size)
        parameters = np.array(parameters, dtype=float)
        every = radau.STAGES, self._stages, self._rates, self._control, parameters
        self._residuals, self._jacobians = dae.residual.bind(*every), dae.jacobian.bind(*every)
        self._events = dae.stage_events.bind(radau.STAGES, self._stages, self._control, parameters)
        middle = 1, self._stages[1], self._rates[1], self._control[1:2], parameters
        self._residual, self._jacobian = dae.residual.bind(*middle), dae.jacobian.bind(*middle)
        self._misfit = self._residuals.outputs[0].reshape(radau.STAGES, -1)
        self._solve_real: Solve
        self._solve_complex: Solve
        self.contraction = 0.0  # how fast the last simplified iteration converged

    def events(self, stages: np.ndarray, control: np.ndarray) -> np.ndarray:
        """A row for each stage."""
        self._stages[:], self._control[:] = stages, control
        self._events.call()
        return self._events.outputs[0].reshape(radau.STAGES, -1).copy()

    def settle(self, values: np.ndarray, control: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The values and rates that go with these states and this control, or None."""
        is_state = self.dae.differential
        y, rate = self._stages[1], self._rates[1]
        self._control[:] = control

        def residual(unknowns: np.ndarray) -> np.ndarray:
            y[:], rate[:] = np.where(is_state, values, unknowns), unknowns * is_state
            self._residual.call()
            return self._residual.outputs[0]

        def factor() -> Solve:
            self._jacobian.call()
            by_value, by_rate = self._jacobian.outputs
            return self.dae.pattern.factor(np.where(is_state[self.dae.pattern.columns], by_rate, by_value))

        weights = self._weigh(values) * ~is_state
        found = _damped_newton(residual, factor, values * ~is_state, weights, self.precision)
        return None if found is None else (np.where(is_state, values, found), found * is_state)

    def solve(
        self, start: np.ndarray, duration: float, control: np.ndarray, guess: np.ndarray, persist: bool
    ) -> np.ndarray | None:
        """The values at the element's four points, or None. To `persist` is to fall back on the full method."""
        self._points[0], self._stages[:], self._control[:] = start, guess, control
        self._weights[:] = self._weigh(start)
        if self._simplified_newton(duration):
            return self._points.copy()
        if persist and self._full_newton(radau.SLOPES / duration):
            self._factor_decoupled(duration)
            return self._points.copy()
        return None

    def error(self, points: np.ndarray, duration: float, control_at_probes: np.ndarray) -> float:
        """Of the element just solved: the correction that its cubic needs between the points."""
        np.dot(radau.AT_PROBES, points, out=self._stages)
        np.dot(radau.SLOPES_AT_PROBES / duration, points, out=self._rates)
        self._control[:] = control_at_probes
        self._residuals.call()
        return float(np.abs(self._solve_real(self._misfit.T).T * self._weights).max())

    def _weigh(self, values: np.ndarray) -> np.ndarray:
        return self.dae.weights / np.maximum(np.abs(values), self.dae.sizes)

    def _factor_decoupled(self, duration: float) -> None:
        np.dot(radau.SLOPES / duration, self._points, out=self._rates)
        self._jacobian.call()
        by_value, by_rate = self._jacobian.outputs
        self._solve_real = self.dae.pattern.factor(by_value + radau.REAL_SHIFT / duration * by_rate)
        self._solve_complex = self.dae.pattern.factor(by_value + radau.COMPLEX_SHIFT / duration * by_rate)

    def _simplified_newton(self, duration: float) -> bool:
        """With the middle stage's Jacobian for all three, as in Hairer and Wanner's RADAU5."""
        self._factor_decoupled(duration)
        slopes, previous, self.contraction = radau.SLOPES / duration, np.inf, 0.0
        for count in range(MAX_SIMPLIFIED_STEPS):
            self._residuals.call()
            parts = radau.DECOUPLE.dot(self._misfit)
            parts[0], parts[1] = self._solve_real(parts[0].real), self._solve_complex(parts[1])
            step = radau.RECOUPLE.dot(parts).real
            self._stages -= step
            size = float(np.abs(step * self._weights).max())
            contraction = size / previous
            self.contraction = max(contraction, self.contraction)
            # The first step also mends the guess's algebraic values, so it flatters the rate.
            expected = max(contraction, MIN_CONTRACTION) if count == 1 else contraction
            if size < self.precision or (count and size * expected < self.precision * (1 - expected)):
                return True
            if not contraction < 2 or (
                count > 1 and size * contraction ** (MAX_SIMPLIFIED_STEPS - count) > self.precision
            ):
                return False
            previous = size
            np.dot(slopes, self._points, out=self._rates)
        return False

    def _full_newton(self, slopes: np.ndarray) -> bool:
        def residual(unknowns: np.ndarray) -> np.ndarray:
            self._stages[:] = unknowns.reshape(radau.STAGES, -1)
            np.dot(slopes, self._points, out=self._rates)
            self._residuals.call()
            return self._residuals.outputs[0]

        def factor() -> Solve:
            self._jacobians.call()
            by_value, by_rate = (entries.reshape(1, radau.STAGES, -1) for entries in self._jacobians.outputs)
            return self.dae.stage_pattern.factor(self.dae.stage_pattern.entries(by_value, by_rate, slopes[None])[0][0])

        flat, weights = np.tile(self._points[0], radau.STAGES), np.tile(self._weights, radau.STAGES)
        found = _damped_newton(residual, factor, flat, weights, self.precision)
        if found is not None:
            self._stages[:] = found.reshape(radau.STAGES, -1)
        return found is not None


class _CompiledSolver(ElementSolver):
    def __init__(self, dae: Dae, parameters: np.ndarray, precision: float) -> None:
        super().__init__(dae, parameters, precision)
        calls: Any = self._residuals, self._jacobians
        arrays, limits = (
            (self._points, self._rates, self._weights),
            (precision, MIN_CONTRACTION, MAX_SIMPLIFIED_STEPS),
        )
        self._newton = Newton(calls, dae.pattern.ordering, arrays, limits)

    def error(self, points: np.ndarray, duration: float, control_at_probes: np.ndarray) -> float:
        self._points[:], self._control[:] = points, control_at_probes
        return self._newton.defect(duration)

    def _factor_decoupled(self, duration: float) -> None:
        self._newton.factor(duration)

    def _simplified_newton(self, duration: float) -> bool:
        converged = self._newton.solve(duration)
        self.contraction = self._newton.structure.contraction
        return converged


def _damped_newton(
    residual: Callable[[np.ndarray], np.ndarray],
    factor: Callable[[], Solve],
    unknowns: np.ndarray,
    weights: np.ndarray,
    precision: float,
) -> np.ndarray | None:
    """Shorten each step until the next would be smaller, a test that ignores how the equations are scaled."""
    misfit, damping = residual(unknowns), 1.0
    for _ in range(MAX_NEWTON_STEPS):
        solve = factor()
        step = solve(misfit)
        size = np.linalg.norm(step * weights)
        if not np.isfinite(size):
            return None
        damping = min(1.0, 4 * damping)
        while True:
            trial = unknowns - damping * step
            misfit = residual(trial)
            next_step = solve(misfit)
            next_size = np.linalg.norm(next_step * weights)
            if damping == 1 and next_size < precision and size < 100 * precision:
                return trial - next_step
            if next_size <= (1 - damping / 4) * size:
                break
            damping /= 2
            if damping < 1e-6:
                return None
        unknowns = trial
    return None
