"""The sizes of the particles, as their shells grow."""

import math
from functools import cache
from typing import Any

import numpy as np
from pyomo.core import Block, Expression, RangeSet, Set, Var, exp, log, sqrt, value

from ..cell import Cell
from ..cell.ocv import horner
from ..constants import MICRO

THINNEST_SHELL = 1e-9  # of the median radius: keeps ln δ finite at the start


def add_sizes(m: Block, cell: Cell) -> None:
    """Define R_p and R_c in µm, the reacting area a in 1/m, and the share of the material that is still core."""
    p = m.parameters
    m.initial_radius = Expression(expr=exp(p.psd_mu + 2.5 * p.psd_sigma**2), doc="m₃/m₂ at the start [µm]")
    if cell.particles == "lognormal" and cell.conversion:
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
    m.size = Var(m.time, m.x, m.size_names, initialize=lambda _, t, x, name: value(sizes[name][t, x]))

    @m.Constraint(m.time, m.x, m.size_names)
    def size_definition(m: Block, t: float, x: int, name: str) -> Any:
        formula = sizes[name][t, x].expr
        sizes[name][t, x].set_value(m.size[t, x, name])
        return m.size[t, x, name] == formula


def tail_argument(z: Any) -> Any:
    """Maps the real line into (−1, 1], where the tail's logit is nearly a polynomial."""
    return 6 / sqrt(z**2 + 9) - 1


def normal_tail(z: Any, argument: Any) -> Any:
    """P(Z > z) for a standard normal Z, given `tail_argument(z)`.

    Pyomo has no erf. Approximating the logit keeps the relative error small far into the tail, where moments cancel.
    """
    return 1 / (1 + exp(z * (3 / (argument + 1) + horner(_logit_coefficients(), argument))))


@cache
def _logit_coefficients() -> list[float]:
    z = 5 + 5 * np.polynomial.chebyshev.chebpts1(80)
    logit = np.array([math.log(math.erfc(-point / 2**0.5) / math.erfc(point / 2**0.5)) for point in z])
    argument = np.array([tail_argument(point) for point in z.tolist()])
    return np.polynomial.polynomial.polyfit(argument, logit / z - 3 / (argument + 1), 10, w=z + 1).tolist()
