"""The parameters and unknowns of the model."""

from collections.abc import Mapping
from typing import Any

from pyomo.core import Block, Expression, Param, RangeSet, Suffix, Var, exp
from pyomo.dae import DerivativeVar

from ..cell import QUANTITIES, Cell
from ..cell.parameters import AMOUNT
from ..constants import FARADAY, GAS_CONSTANT
from .mesh import Mesh


def add_parameters(m: Block, cell: Cell, shared: Mapping[str, Any]) -> None:
    """Each is a fixed variable under `m.parameters`, in the cell's units, unless `shared` gives an expression."""
    p = m.parameters = Block()
    for name, quantity in {**QUANTITIES, "amount": AMOUNT}.items():
        if name in shared:
            p.add_component(name, Expression(expr=shared[name], doc=quantity.description))
        else:
            p.add_component(name, Var(initialize=cell.value(name), doc=quantity.description))
            p.component(name).fix()
    m.f = Expression(expr=FARADAY / (GAS_CONSTANT * p.temperature), doc="F/RT [1/V]")
    m.molar_volume = Expression(expr=p.molar_mass / p.density, doc="[m³/mol]")
    m.max_concentration = Expression(expr=p.core_lithium / m.molar_volume, doc="C_max [mol/m³]")


def add_unknowns(m: Block, cell: Cell, mesh: Mesh) -> None:
    """What belongs to a reaction that is left out stands as a constant, so that every equation reads the same."""
    m.x, m.r = RangeSet(0, mesh.x - 1), RangeSet(0, mesh.r - 1)
    m.error_scale = Suffix(doc="(weight, size): an error e in y counts as weight · e / max(|y|, size) volts")

    def unknown(name: str, axes: tuple[Any, ...], guess: float, scale: Any, doc: str, present: bool = True) -> None:
        component = Var(m.time, *axes, initialize=guess, doc=doc) if present else Param(m.time, *axes, default=0)
        m.add_component(name, component)
        m.error_scale.set_value(component, scale, expand=False)

    unknown("current", (), 0, (0, 1), "i, positive on discharge [A/m²]")
    unknown("charge", (), 0, (0, 1), "∫ i dt [Ah/m²]")
    unknown("voltage", (), 2, (10, 10), "Cell voltage [V]")
    unknown("solid_potential", (m.x,), 2, (3, 10), "V_s [V]")
    unknown("liquid_potential", (m.x,), 0, (0.05, 1), "V_l [V]")
    unknown("log_salt", (m.x,), 0, (0.02, 4), "ln(c/c₀), which keeps c positive where the salt runs out")
    unknown("log_conductivity", (m.x,), -2, (0.02, 4), "ln(κ_eff / (S/m))")
    unknown("intercalation_flux", (m.x,), 0, (0.005, 1), "j_int [µmol/m²/s]", cell.intercalation)
    unknown("conversion_flux", (m.x,), 0, (0.005, 0.1), "j_conv [µmol/m²/s]", cell.conversion)
    unknown("shell", (m.x,), 0, (0.5, 1), "δ [µm]", cell.conversion)
    unknown("log_salt_drop", (m.x,), 0, (0.02, 4), "ln(c_in/c)", cell.conversion)
    m.log_salt_rate = DerivativeVar(m.log_salt, wrt=m.time, initialize=0)
    if cell.conversion:
        m.shell_rate = DerivativeVar(m.shell, wrt=m.time, initialize=0)
    if cell.intercalation:
        unknown("lithiation", (m.x, m.r), cell.initial_lithiation, (0.3, 1), "θ = C/C_max")
        m.lithiation_rate = DerivativeVar(m.lithiation, wrt=m.time, initialize=0)

    @m.Expression(m.time, m.x, doc="c/c₀")
    def salt(m: Block, t: float, x: int) -> Any:
        return exp(m.log_salt[t, x])

    @m.Expression(m.time, m.x, doc="j [µmol/m²/s]")
    def flux(m: Block, t: float, x: int) -> Any:
        return m.intercalation_flux[t, x] + m.conversion_flux[t, x]


def profile(component: Any, nodes: Any, *index: Any) -> list[Any]:
    """A component along its last axis."""
    return [component[(*index, node)] for node in nodes]
