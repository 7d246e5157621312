"""Butler–Volmer kinetics at the lithium."""

from typing import Annotated, Any

from ...support.validation import Settings
from ..modelling import Block, asinh, sqrt
from ..part import Part, Quantity


class LithiumParameters(Settings):
    lithium_exchange_current: Annotated[
        float | None,
        Quantity("A/m²", 1e-6, 1e12, "Exchange current at the initial concentration. Unset is ideal", start=10.0),
    ] = None


class Lithium(Part):
    title, parameters = "Lithium", LithiumParameters
    needs, optional = ("lithium_exchange_current",), True

    def add_equations(self) -> None:
        m, now = self.m, self.follow_temperature("lithium_exchange_current")

        @m.Expression(m.time, doc="[V]")
        def lithium_overpotential(m: Block, t: float) -> Any:
            salt = m.separator_salt[t, m.x.last()] if self.cell.separator_thickness else 1
            return 2 / m.f_at[t] * asinh(m.current[t] / (2 * now.lithium_exchange_current[t] * sqrt(salt)))

        for t in m.time:
            m.entry_potential[t] -= m.lithium_overpotential[t]

    def losses(self, t: float) -> dict[str, Any]:
        return {"lithium": self.m.current[t] * self.m.lithium_overpotential[t]}
