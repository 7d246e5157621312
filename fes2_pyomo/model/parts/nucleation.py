"""The extra overpotential that the first of the new phases needs."""

from typing import Annotated, Any

from ...support.validation import Settings
from ..modelling import Block, exp
from ..part import Part, Quantity


class NucleationParameters(Settings):
    nucleation_overpotential: Annotated[
        float, Quantity("V", 0, 2, "Extra overpotential as conversion starts", 0.05)
    ] = 0.0
    nucleation_extent: Annotated[float, Quantity("", 1e-5, 1, "Extent over which that overpotential decays to 1/e")] = (
        0.05
    )


class Nucleation(Part):
    title, parameters = "Nucleation", NucleationParameters
    needs, optional = ("conversion", "nucleation_overpotential"), True
    companions = ("nucleation_extent",)

    def add_unknowns(self) -> None:
        # As an expression it would tie the kinetics at every x to every shell, and fill the Jacobian.
        self.unknown("mean_extent", (), 0, (0.1, 1), "X̄, the mean over x of the extent of conversion")

    def add_equations(self) -> None:
        m, p = self.m, self.p

        @m.Constraint(m.time)
        def extent_average(m: Block, t: float) -> Any:
            return m.mean_extent[t] == 1 - self.mean(m.core_fraction, t)

        @m.Expression(m.time, doc="[V]")
        def nucleation_barrier(m: Block, t: float) -> Any:
            """By the mean extent: a local one feeds on itself, and makes fronts that no mesh resolves."""
            return p.nucleation_overpotential * exp(-m.mean_extent[t] / p.nucleation_extent)

        for t, x in m.time * m.x:
            m.ungated_overpotential[t, x] += m.nucleation_barrier[t]

    def losses(self, t: float) -> dict[str, Any]:
        return {"nucleation": self.power(self.m.conversion_flux, t, [self.m.nucleation_barrier[t]] * self.mesh.x)}
