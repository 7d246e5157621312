"""`load_fit`, and what it returns."""

import os
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...model.assembly import Edit
from ...support.display import Report
from ...support.files import PathLike, read_document
from ..prediction.predicting import Predicting
from .contents import FitContents


class StoredFit(FitContents, Predicting):
    """A fit, opened from its files. `fit(stored.cell, stored.data, stored.estimate)` makes it again.

    Attributes:
        summary: The contents of fit.json.
        path: Where that file is.
        edit: The edit that was given to `load_fit`.
    """

    @property
    def _stored(self) -> "StoredFit":
        return self

    def _report(self) -> Report:
        data = "simulated data" if self.simulated_data else "the data"
        title = f"Fit to {data}: RMSE {self.rmse * 1e3:.2f} mV ({'converged' if self.converged else 'NOT converged'})"
        rows = [[name, one.value, one.low, one.high, one.unit] for name, one in self.parameters.items()]
        return Report(title, [(["Parameter", "Value", "95% from", "to", "Unit"], rows)], self.notes)

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def load_fit(path: PathLike, *, edit: Edit | None = None) -> StoredFit:
    """Open a saved fit, to predict with it, compare it with another, or plan from it.

    Args:
        path: A fit.json, or the folder that holds it.
        edit: The edit that the fit was made with, if it had one.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A fit must come from fit or load_fit, or be the path of a fit.json, not {path!r:.60}.")
    path = Path(path).expanduser()
    path = path / "fit.json" if path.is_dir() else path
    stored = StoredFit(read_document(path, "fit"), path, edit)
    if edit and not stored._checked.edited_equations:
        raise InputError(f"{stored.label} was made with no edit, so its estimates don't hold with one.")
    _ = stored.cell  # a damaged file is refused now, and not at its first use
    return stored


def as_stored(source: Any) -> StoredFit:
    """From a Fit, a StoredFit or a path."""
    return getattr(source, "_stored", None) or load_fit(source)
