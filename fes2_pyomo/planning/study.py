"""A design as a TOML file."""

from pathlib import Path
from typing import Any

from ..cell import PRESETS, Cell, load_cell
from ..errors import InputError
from ..inference.study import WithEstimates, beside
from ..support.files import PathLike, read_document
from ..support.validation import validated
from .prior import as_prior

Runs = list[str | list[str]]


class _Study(WithEstimates):
    description: str = ""
    cell: str | None = None
    prior: str | None = None
    runs: Any = None
    hours: Any = None
    max_steps: Any = None
    max_current: str | None = None
    min_step: Any = None
    cutoff: Any = None
    noise: Any = None
    period: Any = None
    criterion: str | None = None
    interest: Any = None
    draws: Any = None
    baseline: Runs | None = None
    starts: Any = None
    seed: Any = None
    tolerance: Any = None


def study_arguments(path: PathLike | None, cell: str | None, prior: PathLike | None) -> dict[str, Any]:
    """Those of `design`, which checks the numbers. A `cell` and a `prior` take the place of the study's own.

    Where neither names a cell, it is the prior's.
    """
    path = Path(path).expanduser() if path else None
    study = validated(_Study, read_document(path, "study"), str(path)) if path else _Study()
    if path:
        prior = prior or (study.prior and beside(path, study.prior))
        cell = cell or (study.cell and (study.cell if study.cell in PRESETS else str(beside(path, study.cell))))
    earlier = as_prior(prior or None)
    start: Cell = earlier.cell if earlier and not cell else load_cell(cell or "horner2022")
    try:
        start = start.replace(**study.set)
    except InputError as error:
        raise InputError(f"In '{path}': {error}") from None
    settings = study.model_dump(exclude={"description", "cell", "prior", "set", "estimate"}, exclude_none=True)
    return {"cell": start, "estimate": study.estimates, "prior": earlier, **settings}
