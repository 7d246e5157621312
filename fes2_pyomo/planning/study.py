"""A design as a TOML file."""

from typing import Any

from ..cell import load_cell
from ..inference.study import StudyFile
from ..support.files import PathLike
from .prior import as_prior

Runs = list[str | list[str]]


class _Study(StudyFile):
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
    nuisance: bool | None = None
    scatter: Any = None
    tolerance: Any = None


def study_arguments(path: PathLike | None, cell: str | None, prior: PathLike | None) -> dict[str, Any]:
    """Those of `design`, which checks the numbers. A `cell` and a `prior` take the place of the study's own.

    Where neither names a cell, it is the prior's.
    """
    study = _Study.load(path) if path else _Study()
    earlier = as_prior(prior or (study.beside(study.prior) if study.prior else None))
    start = load_cell(cell) if cell else study.named_cell() or (earlier.cell if earlier else load_cell())
    settings = study.model_dump(exclude={"description", "cell", "prior", "set", "estimate"}, exclude_none=True)
    return {"cell": study.changed(start, study.set), "estimate": study.estimates, "prior": earlier, **settings}


def study_settings(path: PathLike | None) -> dict[str, Any]:
    """What a study says, as it says it."""
    return _Study.load(path).model_dump(exclude={"description", "format"}, exclude_defaults=True) if path else {}
