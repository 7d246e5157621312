"""Going on from an earlier run, through the last state that its summary holds."""

import logging
import os
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, NonNegativeFloat

from ..cell import Cell
from ..errors import InputError
from ..model.continuation import EarlierState
from ..model.mesh import Mesh
from ..support.files import read_document
from ..support.validation import Settings, validated
from .schedule import History
from .solution import Solution

log = logging.getLogger(__name__)

MAX_HISTORY = 1000  # stretches of current
# The states count from these, so the same state means another amount of lithium or salt if one of them changes.
CONSTRUCTION = (
    *("thickness", "porosity", "separator_thickness", "separator_porosity", "electrolyte_concentration"),
    *("density", "molar_mass", "core_lithium", "converted_lithium", "particles", "psd_mu", "psd_sigma"),
)


class _FinalState(Settings):
    states: list[str]
    names: list[Annotated[str, Field(pattern=r"^earlier_\w+$")]]
    values: list[float]
    history: list[tuple[NonNegativeFloat, NonNegativeFloat]]


class _Summary(Settings):
    model_config = ConfigDict(extra="ignore")

    final_state: _FinalState
    mesh: Mesh
    cell: dict[str, Any]


def final_state(solution: Solution) -> dict[str, Any]:
    """For summary.json."""
    state, path = solution.final_state, solution.trajectory
    seconds = np.bincount(path.segments, path.durations)
    charges = np.bincount(path.segments, np.abs(solution.element_charges))
    own = zip(seconds[seconds > 0].tolist(), (charges[seconds > 0] / seconds[seconds > 0]).tolist(), strict=True)
    return {
        "states": sorted(state.states),
        "names": list(state.values),
        "values": list(state.values.values()),
        "history": [list(stretch) for stretch in (*solution.schedule.history, *own)][-MAX_HISTORY:],
    }


def earlier_run(start: Any, cell: Cell) -> tuple[EarlierState, History]:
    """`start` is a result of `simulate`, or the folder or the summary.json in which one was saved."""
    summary: Any
    if isinstance(start, str | os.PathLike):
        path = Path(start, "summary.json") if Path(start).expanduser().is_dir() else start
        summary, where = read_document(path, "summary of the earlier run"), str(path)
    else:
        summary, where = getattr(start, "summary", None), ""
    if not isinstance(summary, dict) or "final_state" not in summary:
        raise InputError(
            f"start must be a result of simulate or the folder that it was saved in, and {start!r:.80} holds no "
            "final state. If an older version wrote it, run that simulation again."
        )
    earlier = validated(_Summary, summary, where)
    if changed := [name for name in CONSTRUCTION if earlier.cell.get(name) != getattr(cell, name)]:
        log.warning(
            "The earlier run had another %s. Its last state is used as it is, so this run does not start with the "
            "same amounts of lithium and salt.",
            " and ".join(changed),
        )
    saved = earlier.final_state
    values = dict(zip(saved.names, saved.values, strict=False))
    return EarlierState(earlier.mesh, frozenset(saved.states), values), tuple(saved.history)
