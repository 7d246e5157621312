"""Keeps another material from taking FeS2's chemistry unawares."""

import logging
import math
from typing import Any

from ..errors import InputError
from ..model.cell import PARAMETERS, QUANTITIES, Cell, as_value

log = logging.getLogger(__name__)

BLANK = "blank"
# What a blank cell must give, by the reaction that needs it. Either name of a pair will do.
REQUIRED = {
    "": (
        "density",
        "molar_mass",
        "active_conductivity",
        "psd_mu or particle_radius",
        "cutoff_voltage",
        "area or diameter",
        "thickness or loading or active_mass",
    ),
    "intercalation": ("ocv", "core_lithium", "solid_diffusivity", "intercalation_rate_constant"),
    "conversion": (
        "converted_lithium",
        "conversion_potential or conversion_table",
        "conversion_rate_constant",
        "shell_conductivity",
        "shell_diffusivity",
    ),
}


def from_blank(default: Cell, given: dict[str, Any]) -> Cell:
    """A reaction is on if the file gives anything of it. Only the construction and the electrolyte are assumed."""
    switches = {
        reaction: any(name in given for choices in names for name in choices.split(" or ") if name != "core_lithium")
        for reaction, names in REQUIRED.items()
        if reaction
    }
    given = switches | given
    needed = [name for reaction, names in REQUIRED.items() if given.get(reaction, True) for name in names]
    missing = [_asked(choices) for choices in needed if not any(name in given for name in choices.split(" or "))]
    if not any(given[reaction] for reaction in switches):
        missing += [f"and, if it has {reaction}: {', '.join(map(_asked, REQUIRED[reaction]))}" for reaction in switches]
    if missing:
        raise InputError("\n  ".join(["A blank cell must also give:", *missing]))
    assumed = dict.fromkeys(default.sources, f"assumed, as in {default.name}")
    cell = _starting_empty(default.replace(sources=assumed), given)
    if "nominal_capacity" not in given:
        cell = cell.replace(nominal_capacity=cell.theoretical_capacity)
    own = {name: "set by the user" for name in given if name in PARAMETERS} | given.get("sources", {})
    theory = {} if "nominal_capacity" in given else {"nominal_capacity": "the theoretical capacity"}
    cell = cell.replace(sources=own | theory)
    log.info("%s assumes these values, as in %s: %s.", cell.name, default.name, _taken_from(assumed, cell, given))
    return cell


def from_default(default: Cell, given: dict[str, Any]) -> Cell:
    """For a file that names no base. One with a molar mass of its own is another material."""
    mass = as_value("molar_mass", given.get("molar_mass", default.molar_mass))
    is_other = isinstance(mass, float | int) and not math.isclose(mass, default.molar_mass, rel_tol=0.01)
    has_own_core = "ocv" in given or given.get("intercalation") is False
    cell = _starting_empty(default, given) if is_other and has_own_core else default.replace(**given)
    if inherited := _taken_from(default.sources, cell, given):
        log.log(
            logging.WARNING if is_other or "ocv" in given else logging.INFO,
            '%s takes these values from %s, which is FeS2: %s. To take none of its chemistry, add base = "blank".',
            *(cell.name, default.name, inherited),
        )
    return cell


def _taken_from(sources: dict[str, str], cell: Cell, given: dict[str, Any]) -> str:
    """The parameters that act in the cell, and still have these sources."""
    left = cell.acting_parameters - given.keys()
    return ", ".join(name for name in sources if name in left and cell.sources[name] == sources[name])


def _starting_empty(base: Cell, given: dict[str, Any]) -> Cell:
    """FeS2 starts with the lithium of its first cycle. Another material has none, unless the file says so."""
    if "initial_lithiation" in given:
        return base.replace(**given)
    # First without a core, where any lithiation is allowed, to find the lowest that its own core takes.
    draft = base.model_copy(update={"initial_lithiation": 0.0, "intercalation": False})
    core = {name: given[name] for name in ("ocv", "min_lithiation", "max_lithiation") if name in given}
    ranged = draft.replace(**core, intercalation=False).model_copy(update={"intercalation": True})
    empty = ranged.bounds("initial_lithiation")[0] if given.get("intercalation", base.intercalation) else 0.0
    start = {} if "initial_voltage" in given and empty else {"initial_lithiation": empty}
    sources = dict.fromkeys(start, "assumed: it starts empty") | given.get("sources", {})
    return base.replace(**given | start | {"sources": sources})


def _asked(choices: str) -> str:
    names = choices.split(" or ")
    unit = QUANTITIES[names[0]].unit if names[0] in QUANTITIES else ""
    return " or ".join([names[0] + (f" [{unit}]" if unit else ""), *names[1:]])
