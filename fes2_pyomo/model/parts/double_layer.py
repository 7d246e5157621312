"""A capacitance on the particles' outer surface, whose area stays as it was at the start."""

from typing import Annotated, Any

from ...constants import MICRO
from ...support.validation import Settings
from ..modelling import Block, Expression
from ..part import Part, Quantity
from .conversion import equilibrium_potential


class DoubleLayerParameters(Settings):
    double_layer_capacitance: Annotated[
        float, Quantity("F/m²", 1e-6, 1e6, "Capacitance per area of particle surface. 0 is none", start=10.0)
    ] = 0.0


class DoubleLayer(Part):
    """It stores energy, and so has no loss of its own."""

    title, parameters = "Double layer", DoubleLayerParameters
    needs, optional = ("double_layer_capacitance",), True
    companions = ("initial_voltage",)

    def add_unknowns(self) -> None:
        self.unknown("layer_voltage", (self.m.x,), 2, (3, 10), "V_s − V_l [V]", state=True)
        self.unknown("layer_current", (self.m.x,), 0, (0, 1), "−a(0) F j_dl L [A/m²]")

    def add_equations(self) -> None:
        m, p, cell = self.m, self.p, self.cell
        at_rest = cell.ocv.potential(p.initial_lithiation) if cell.intercalation else equilibrium_potential(cell, p, 0)
        m.rest_potential = Expression(expr=at_rest, doc="At the start [V]")

        @m.Constraint(m.time, m.x)
        def across_layer(m: Block, t: float, x: int) -> Any:
            return m.layer_voltage[t, x] == m.solid_potential[t, x] - m.liquid_potential[t, x]

        @m.Constraint(m.time, m.x)
        def layer_charging(m: Block, t: float, x: int) -> Any:
            surface = 3 * (1 - p.porosity) / (m.initial_radius * MICRO) * p.thickness
            return m.layer_current[t, x] == -surface * p.double_layer_capacitance * m.layer_voltage_rate[t, x]

        @m.Constraint(m.x)
        def initial_layer(m: Block, x: int) -> Any:
            return m.layer_voltage[0, x] == m.rest_potential

        for t, x in m.time * m.x:
            m.reaction_current[t, x] += m.layer_current[t, x]
        if cell.conversion:
            m.rest_leak = 0  # the layer's charge fixes the voltage at rest, and a leak would drain it

    def outputs(self, t: float) -> dict[str, Any]:
        return {"double_layer_current_A_m2": self.mean(self.m.layer_current, t)}

    def released_power(self, t: float) -> Any:
        m = self.m
        return self.mesh.electrode.mean([m.layer_current[t, x] * m.layer_voltage[t, x] for x in m.x])
