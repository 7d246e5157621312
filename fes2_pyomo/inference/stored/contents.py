"""What a fit's files say: its cell, its estimates with their covariance, and its experiments."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...cell import Cell, Quantity
from ...errors import InputError
from ...model.assembly import Edit
from ...model.edit_check import with_edit
from ...model.laboratory import LABORATORY
from ...support.validation import validated
from ..problem.inputs import Estimate, Experiment
from ..uncertainty.identifiability import Parameter
from .records import RESIDUALS, UNFITTED, Columns, by_experiment, read_columns, rebuilt
from .summary import FileEntry, Summary, split_label


@dataclass(frozen=True, eq=False, repr=False)
class FitContents:
    """`summary` is as in fit.json. The tables are read from the `path`'s folder, unless they are at hand."""

    summary: dict[str, Any]
    path: Path | None = None
    edit: Edit | None = None
    _tables: dict[str, Columns] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """How messages refer to it."""
        return f"The fit '{self.path}'" if self.path else "The fit"

    @cached_property
    def _checked(self) -> Summary:
        try:
            return validated(Summary, self.summary)
        except InputError as error:
            raise InputError(f"'{self.path or 'This'}' is not a fit.json from fes2 fit. {error}") from None

    @property
    def converged(self) -> bool:
        """Whether the fit reached a minimum."""
        return self._checked.converged

    @property
    def rmse(self) -> float:
        """In V: the root of the mean, over the fitted files, of each one's mean square."""
        return self._checked.rmse_V

    @property
    def parameters(self) -> dict[str, Parameter]:
        """By name. One that belongs to a single experiment is "name[experiment]"."""
        return self._checked.parameters

    @property
    def scatter(self) -> float:
        """The standard deviation, between cells, of the logarithm of their amount of material."""
        return self._checked.scatter.value

    @property
    def simulated_data(self) -> bool:
        """Whether any of the data was simulated."""
        return self._checked.simulated_data

    @property
    def notes(self) -> list[str]:
        """What you should know before you quote the estimates."""
        return self._checked.notes

    @cached_property
    def cell(self) -> Cell:
        """The fitted cell, with the shared estimates."""
        cell = validated(Cell, self._checked.cell, str(self.path or ""))
        shared = {name: one.value for name, one in self.parameters.items() if split_label(name)[1] is None}
        added = {name: number for name, number in shared.items() if name not in cell.quantities}
        cell = cell.with_values(self._checked.edit_parameters | added)
        return with_edit(cell, self.edit)[0] if self.edit else cell

    @property
    def estimate(self) -> list[Estimate]:
        """The shared estimates with their bounds and priors, as `fit` takes them."""
        return self._estimates(None)

    @cached_property
    def data(self) -> list[Experiment]:
        """The experiments as `fit` takes them, each with its own estimates' values in `set`."""
        files = self._checked.files
        counts = [entry.unfitted_rows for entry in files]
        unfitted = self._table(UNFITTED, counts) if any(counts) else [None] * len(files)
        return [
            Experiment(
                rebuilt(entry, rows, more, self._current_unit(entry), self._own_cell(entry)),
                weight=entry.weight,
                set=self._own_values(entry),
                estimate=self._estimates(entry.name),
                held_out=entry.held_out,
            )
            for entry, rows, more in zip(files, self._rows, unfitted, strict=True)
        ]

    def _covariance(self, names: list[str], quantities: Mapping[str, Quantity]) -> np.ndarray:
        """Of these estimates' logarithms, or for one that may be zero, of its value in typical steps."""
        stored = self._checked.covariance
        for name in set(names) - set(stored.names):
            raise InputError(f"{self.label} has no covariance for {name}.")
        places = [stored.names.index(name) for name in names]
        steps = np.array([quantities[split_label(name)[0]].step or 1 for name in names])
        return np.array(stored.matrix)[np.ix_(places, places)] / np.outer(steps, steps)

    def _check_usable(self) -> None:
        """Raise an InputError unless the fit converged, and the equations that it used are at hand."""
        if not self.converged:
            raise InputError(f"{self.label} did not converge, so its estimates can't be used. Fit again first.")
        self._check_equations()

    def _check_equations(self) -> None:
        if self._checked.edited_equations and not self.edit:
            raise InputError(
                f"{self.label} was made with edited equations, which a file can't hold. "
                "Open it in Python, with load_fit(path, edit=your_edit)."
            )

    @cached_property
    def _rows(self) -> list[Columns]:
        """Each experiment's part of residuals.csv."""
        return self._table(RESIDUALS, [entry.rows for entry in self._checked.files])

    def _table(self, name: str, counts: list[int]) -> list[Columns]:
        path = self.path.with_name(name) if self.path else Path(name)
        return by_experiment(self._tables.get(name) or read_columns(path), counts, f"'{path}'")

    def _estimates(self, owner: str | None) -> list[Estimate]:
        found = []
        for label in self.parameters:
            name, own = split_label(label)
            bounds, prior = self._checked.bounds.get(label, {}), self._checked.priors.get(label)
            belief = {"prior": prior.median, "prior_sd": prior.sd} if prior else {}
            found += [Estimate(name, low=bounds.get("low"), high=bounds.get("high"), **belief)] * (own == owner)
        return found

    def _own_values(self, entry: FileEntry) -> dict[str, Any]:
        labels = ((*split_label(label), one.value) for label, one in self.parameters.items())
        return entry.set | {name: number for name, owner, number in labels if owner == entry.name}

    def _own_cell(self, entry: FileEntry) -> Cell:
        own = self._own_values(entry)
        return self.cell.replace(**{name: own[name] for name in own.keys() & {*Cell.model_fields, *LABORATORY}})

    def _current_unit(self, entry: FileEntry) -> str:
        """An older file doesn't say. The area can be estimated only from amperes, and else the unit matters little."""
        estimated = {split_label(label)[0] for label in self.parameters}
        return entry.current_unit or ("A" if "area" in estimated else "A/m2")
