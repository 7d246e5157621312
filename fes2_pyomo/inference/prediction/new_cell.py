"""The cell that is predicted: one more like those that were fitted."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...cell import Cell
from ...errors import InputError
from ...model.assembly import Edit
from ...model.edit_check import with_edit
from ..stored.contents import FitContents
from ..stored.summary import split_label


@dataclass(frozen=True, eq=False)
class NewCell:
    """`like_fitted` is the cell before the user's changes. Coordinates are as in the fit."""

    stored: FitContents
    like_fitted: Cell
    cell: Cell
    edit: Edit | None

    @cached_property
    def changed(self) -> list[str]:
        return [name for name in self.cell.quantities if self.cell.value(name) != self.like_fitted.value(name)]


def sources_of_estimates(stored: FitContents) -> dict[str, list[str]]:
    """For each estimated parameter, the estimates whose mean a new cell takes: the shared one, or else each cell's."""
    own: dict[str, list[str]] = {}
    for label in stored.parameters:
        own.setdefault(split_label(label)[0], []).append(label)
    return {name: [name] if name in labels else labels for name, labels in own.items()}


def new_cell(stored: FitContents, changes: Mapping[str, Any] | None) -> NewCell:
    """A value that every fitted experiment sets alike holds for the new cell too."""
    stored._check_usable()
    if not isinstance(changes, Mapping | None):
        raise InputError("set must map parameters to values, such as {'temperature': 310}.")
    first, *others = (entry.set for entry in stored._checked.fitted)
    values = {name: value for name, value in first.items() if all(other.get(name) == value for other in others)}
    for name, labels in sources_of_estimates(stored).items():
        if labels != [name]:
            each = np.array([stored.parameters[label].value for label in labels])
            values[name] = float(each.mean() if stored.cell.quantities[name].step else np.exp(np.log(each).mean()))
    like_fitted = stored.cell.replace(**values) if values else stored.cell
    return NewCell(
        stored, like_fitted, *with_edit(like_fitted.replace(**changes) if changes else like_fitted, stored.edit)
    )
