"""Checks an edit before it is used, and keeps it as it was then."""

import logging
import pickle
from contextlib import suppress
from dataclasses import dataclass, replace
from types import CellType, FunctionType
from typing import Any

from ..errors import InputError, unknown_name
from .cell import Cell
from .modelling import Block
from .part import Edit

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class CheckedEdit:
    """`fingerprint` is the same, in any process, for edits that write the same equations.

    `values_read` are the parameters that it reads as numbers, so that its equations hold for those values alone.
    """

    function: Edit
    cell: Cell
    fingerprint: str
    values_read: tuple[str, ...]

    def __call__(self, m: Block) -> None:
        from .edit_trial import Trial

        if Trial(self.cell, self.function).fingerprint != self.fingerprint:
            raise InputError(
                "The edit now writes other equations than it did when this work began: a value that it refers to has "
                "changed. Restore that value, or start again. A value that should vary belongs in m.parameters."
            )
        self.function(m)

    def __reduce__(self) -> tuple[Any, ...]:
        """Plain pickle would store only the function's name, and so lose the values that it had."""
        import cloudpickle

        return _restored, (cloudpickle.dumps(self.function), self.cell, self.fingerprint, self.values_read)


def _restored(function: bytes, *rest: Any) -> CheckedEdit:
    return CheckedEdit(pickle.loads(function), *rest)


def with_edit(cell: Cell, edit: Edit | None) -> tuple[Cell, CheckedEdit | None]:
    """What every verb starts with: the cell, which now knows the edit's parameters, and the checked edit."""
    cell = cell.model_copy()
    cell._earlier = None
    added, checked = {"amount": cell.quantities["amount"]}, None
    if edit is not None:
        from .edit_trial import Trial, values_read  # these import Pyomo
        from .parts.edit import quantity_of

        if not callable(edit):
            raise InputError(f"edit must be a function that takes the Pyomo model, not {edit!r:.60}.")
        trial = Trial(cell, edit if isinstance(edit, CheckedEdit) else _frozen(edit, {}))
        function = trial.edit.function if isinstance(trial.edit, CheckedEdit) else trial.edit
        checked = CheckedEdit(function, cell, trial.fingerprint, values_read(trial, function))
        added |= {name: quantity_of(variable) for name, variable in trial.part.own_parameters.items()}
        added |= {name: replace(cell.quantities[name], estimable=False) for name in checked.values_read}
    for name in cell._given.keys() - added.keys():
        if name not in cell._added:
            raise unknown_name("parameter", name, cell.quantities | added)
        log.warning("%s belongs to an edit that is not given here, so it has no effect.", name)
    known = cell.model_copy()
    known._added = added
    known._given = {name: added[name].check(name, number) for name, number in cell._given.items() if name in added}
    return known, checked


def _frozen(function: Any, seen: dict[int, Any]) -> Any:
    """A copy that keeps what its names refer to now, as do the functions of the same module that it calls."""
    if not isinstance(function, FunctionType) or id(function) in seen:
        return seen.get(id(function), function)

    def kept(item: Any) -> Any:
        return _frozen(item, seen) if getattr(item, "__globals__", None) is function.__globals__ else item

    is_first = id(function.__globals__) not in seen
    names = seen.setdefault(id(function.__globals__), dict(function.__globals__) if is_first else {})
    cells = tuple(CellType() for _ in function.__closure__ or ())
    copy = seen[id(function)] = FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    if is_first:
        names.update({name: kept(item) for name, item in names.items()})
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a name that has no value yet
            cell.cell_contents = kept(original.cell_contents)
    return copy
