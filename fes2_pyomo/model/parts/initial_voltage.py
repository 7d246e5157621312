"""A start from a given rest potential: through the core's lithiation, or else the double layer's charge."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from ...support.validation import Settings
from ..modelling import Expression
from ..ocv import Ocv
from ..part import Part, Quantity

if TYPE_CHECKING:
    from ..cell import Cell

NEWTON_STEPS = 2
HALF_WIDTH = 1e-5  # in θ, of the difference that gives U′


class StartParameters(Settings):
    initial_voltage: Annotated[
        float | None, Quantity("V", 0.01, 6, "Open-circuit voltage at the start", 0.1, start=2.0)
    ] = None


class InitialVoltage(Part):
    title, parameters = "Start", StartParameters
    needs, optional = ("initial_voltage",), True

    @staticmethod
    def implied(cell: "Cell") -> dict[str, float]:
        if not (cell.initial_voltage and cell.intercalation):
            return {}
        voltage, theta = _rising_curve(cell.ocv, *cell.bounds("initial_lithiation"))
        return {"initial_lithiation": float(np.interp(cell.initial_voltage, voltage, theta))}

    @staticmethod
    def starting_values(cell: "Cell") -> dict[str, float]:
        return {"initial_voltage": cell.rest_voltage}

    @classmethod
    def warnings(cls, cell: "Cell") -> list[str]:
        if not cell.initial_voltage or cell.intercalation or cell.double_layer_capacitance:
            return []
        return ["initial_voltage has no effect, since this cell has neither intercalation nor a double layer."]

    @staticmethod
    def check(cell: "Cell") -> None:
        if not cell.initial_voltage:
            return
        low, high = cell.bounds("initial_voltage")
        if not low <= cell.initial_voltage <= high:
            raise ValueError(
                f"initial_voltage = {cell.initial_voltage:g} must lie from {low:.4f} to {high:.4f} V, "
                "which the core's OCV covers between max_lithiation and min_lithiation."
            )

    def add_equations(self) -> None:
        m, p, ocv = self.m, self.p, self.cell.ocv.potential
        if m.component("rest_potential") is not None:
            m.rest_potential.set_value(p.initial_voltage)
        if not self.cell.intercalation:
            return
        # The cell's initial_lithiation solves U(θ) = V already. Newton's steps from it carry the dependence on V.
        theta: Any = p.initial_lithiation
        m.initial_ocv_slope = Expression(expr=(ocv(theta + HALF_WIDTH) - ocv(theta - HALF_WIDTH)) / (2 * HALF_WIDTH))
        m.rested_lithiation = Expression(range(NEWTON_STEPS))
        for step in range(NEWTON_STEPS):
            m.rested_lithiation[step] = theta + (p.initial_voltage - ocv(theta)) / m.initial_ocv_slope
            theta = m.rested_lithiation[step]
        for x, r in m.initial_core:
            m.initial_core[x, r] = m.lithiation[0, x, r] == theta


@lru_cache(maxsize=16)
def _rising_curve(ocv: Ocv, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    theta = np.linspace(high, low, 4001)
    return ocv.potential(theta), theta
