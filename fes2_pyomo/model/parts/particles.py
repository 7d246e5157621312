"""The active material, and the sizes of its particles as their shells grow."""

from typing import Annotated, Any, Literal

from pydantic import field_validator

from ...constants import MICRO
from ...support.validation import Settings
from ..functions import normal_tail, ramp, tail_argument
from ..modelling import Block, Expression, RangeSet, Set, Var, exp, log, value
from ..part import Part, Quantity, choice, profile

THINNEST_SHELL = 1e-9  # of the median radius: keeps ln δ finite at the start


class MaterialParameters(Settings):
    density: Annotated[float, Quantity("kg/m³", 100, 25_000, "Density of the active material")]
    molar_mass: Annotated[float, Quantity("kg/mol", 1e-3, 2, "Mass of one formula unit")]
    nominal_capacity: Annotated[float, Quantity("mAh/g", 1, 10_000, "Capacity that defines 1C", estimable=False)]
    core_lithium: Annotated[float, Quantity("", 0.01, 20, "Lithium per formula unit in a full core")]
    initial_lithiation: Annotated[float, Quantity("", 0, 1, "Filled share θ of the core at the start", 0.1)]
    active_conductivity: Annotated[float, Quantity("S/m", 1e-14, 1e7, "Conductivity of the core")]
    particles: Literal["lognormal", "monodisperse"] = choice("lognormal, or monodisperse with the same area")
    psd_mu: Annotated[float, Quantity("ln µm", -7, 6, "Mean of the logarithm of the radius", 1.0)]
    psd_sigma: Annotated[float, Quantity("", 0.01, 2, "Standard deviation of the logarithm of the radius")]

    @field_validator("particles", mode="before")
    @classmethod
    def _in_any_case(cls, word: Any) -> Any:
        return word.strip().lower() if isinstance(word, str) else word


class Particles(Part):
    title, parameters = "Material", MaterialParameters

    def add_equations(self) -> None:
        m, p = self.m, self.p
        m.molar_volume = Expression(expr=p.molar_mass / p.density, doc="[m³/mol]")
        m.max_concentration = Expression(expr=p.core_lithium / m.molar_volume, doc="C_max [mol/m³]")
        add_sizes(m, lognormal=self.cell.particles == "lognormal" and self.cell.conversion)

        @m.Expression(m.time, m.x, doc="j [µmol/m²/s]")
        def flux(m: Block, t: float, x: int) -> Any:
            return m.intercalation_flux[t, x] + m.conversion_flux[t, x]

    def outputs(self, t: float) -> dict[str, Any]:
        m, p, mesh, core = self.m, self.p, self.mesh, self.along_x(self.m.core_fraction, t)
        theta = [
            mesh.core.mean(profile(m.lithiation, m.r, t, x)) if self.cell.intercalation else p.initial_lithiation
            for x in m.x
        ]
        lithium = [p.core_lithium * theta[x] * core[x] + p.converted_lithium * (1 - core[x]) for x in m.x]
        return {
            "conversion_extent": ramp(1 - mesh.electrode.mean(core)),
            "lithium_per_fes2": mesh.electrode.mean(lithium),
            "mean_lithiation": mesh.electrode.mean(theta),
            "particle_radius_um": self.along_x(m.particle_radius, t),
            "specific_area_per_m": self.along_x(m.specific_area, t),
            "core_fraction": core,
        }


def add_sizes(m: Block, lognormal: bool) -> None:
    """Define R_p and R_c in µm, the reacting area a in 1/m, and the share of the material that is still core."""
    p = m.parameters
    m.initial_radius = Expression(expr=exp(p.psd_mu + 2.5 * p.psd_sigma**2), doc="m₃/m₂ at the start [µm]")
    if lognormal:
        _add_lognormal(m)
    else:
        _add_monodisperse(m)

    @m.Expression(m.time, m.x)
    def core_radius(m: Block, t: float, x: int) -> Any:
        return m.particle_radius[t, x] - m.shell[t, x]

    @m.Expression(m.time, m.x)
    def specific_area(m: Block, t: float, x: int) -> Any:
        return 3 * (1 - p.porosity) / (m.initial_radius * MICRO) * m.area_fraction[t, x]


def _add_monodisperse(m: Block) -> None:
    @m.Expression(m.time, m.x)
    def particle_radius(m: Block, t: float, x: int) -> Any:
        return m.initial_radius

    @m.Expression(m.time, m.x)
    def area_fraction(m: Block, t: float, x: int) -> Any:
        return (1 - m.shell[t, x] / m.initial_radius) ** 2

    @m.Expression(m.time, m.x)
    def core_fraction(m: Block, t: float, x: int) -> Any:
        return (1 - m.shell[t, x] / m.initial_radius) ** 3


def _add_lognormal(m: Block) -> None:
    """All particles at one x share δ, so those smaller than δ are gone."""
    mu, sigma = m.parameters.psd_mu, m.parameters.psd_sigma
    m.order = RangeSet(0, 3)

    @m.Expression(m.order)
    def initial_moment(m: Block, k: int) -> Any:
        return exp(k * mu + k**2 * sigma**2 / 2)

    @m.Expression(m.time, m.x, m.order)
    def shell_quantile(m: Block, t: float, x: int, k: int) -> Any:
        log_shell = log(m.shell[t, x] ** 2 + (THINNEST_SHELL * m.initial_moment[1]) ** 2) / 2
        return (log_shell - mu) / sigma - k * sigma

    @m.Expression(m.time, m.x, m.order)
    def tail_coordinate(m: Block, t: float, x: int, k: int) -> Any:
        return tail_argument(m.shell_quantile[t, x, k])

    @m.Expression(m.time, m.x, m.order, doc="∫ f(R) R^k dR over R > δ")
    def moment(m: Block, t: float, x: int, k: int) -> Any:
        return m.initial_moment[k] * normal_tail(m.shell_quantile[t, x, k], m.tail_coordinate[t, x, k])

    @m.Expression(m.time, m.x)
    def particle_radius(m: Block, t: float, x: int) -> Any:
        return m.moment[t, x, 3] / m.moment[t, x, 2]

    @m.Expression(m.time, m.x)
    def area_fraction(m: Block, t: float, x: int) -> Any:
        shell, (m0, m1, m2) = m.shell[t, x], (m.moment[t, x, k] for k in range(3))
        return (m2 - 2 * shell * m1 + shell**2 * m0) / m.initial_moment[2]

    @m.Expression(m.time, m.x)
    def core_fraction(m: Block, t: float, x: int) -> Any:
        shell, (m0, m1, m2, m3) = m.shell[t, x], (m.moment[t, x, k] for k in range(4))
        return (m3 - 3 * shell * m2 + 3 * shell**2 * m1 - shell**3 * m0) / m.initial_moment[3]


def give_sizes_variables(m: Block) -> None:
    """Have a variable stand for each size, starting at its present value. The equations are the same.

    Tools that walk a whole model expand a named expression at every use, and these are long and used everywhere.
    """
    if m.component("moment") is None:
        return
    sizes = {name: m.component(name) for name in ("particle_radius", "area_fraction", "core_fraction")}
    m.size_names = Set(initialize=list(sizes))
    # `value` too would expand them, so each stage stands as a number while the next is worked out.
    stages = (m.initial_moment, m.shell_quantile, m.tail_coordinate, m.moment)
    formulas = [(member, member.expr) for stage in stages for member in stage.values()]
    for member, _ in formulas:
        member.set_value(value(member))
    m.size = Var(m.time, m.x, m.size_names, initialize=lambda _, t, x, name: value(sizes[name][t, x]))
    for member, formula in formulas:
        member.set_value(formula)

    @m.Constraint(m.time, m.x, m.size_names)
    def size_definition(m: Block, t: float, x: int, name: str) -> Any:
        formula = sizes[name][t, x].expr
        sizes[name][t, x].set_value(m.size[t, x, name])
        return m.size[t, x, name] == formula
