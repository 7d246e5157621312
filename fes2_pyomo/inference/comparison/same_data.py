"""Puts several fits on one footing: the same experiments, in one order, under one objective."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...records import Record
from ..problem.inputs import Experiment
from ..stored.fit import StoredFit, as_stored
from ..stored.point import Objective, fitted_experiments

MAX_FITS = 100
MIN_SCATTER = 0.01  # a mechanism must not win on a difference in capacity that any two cells could show


def named_fits(fits: Any) -> dict[str, StoredFit]:
    """From a mapping of names to fits, or a list. A file is named after its folder."""
    if not isinstance(fits, Iterable) or isinstance(fits, str | os.PathLike):
        fits = [fits]
    stored = [as_stored(one) for one in (fits.values() if isinstance(fits, Mapping) else fits)]
    if not 2 <= len(stored) <= MAX_FITS:
        raise InputError(f"A comparison takes 2 to {MAX_FITS} fits of the same data, not {len(stored)}.")
    choices = [
        [str(name) for name in fits] if isinstance(fits, Mapping) else [],
        [_short_name(one.path) if one.path else f"fit {number}" for number, one in enumerate(stored, 1)],
        [str(one.path or f"fit {number}") for number, one in enumerate(stored, 1)],
    ]
    for names in choices:
        if len(set(names)) == len(stored):
            return dict(zip(names, stored, strict=True))
    raise InputError("The same file is given twice. Give each fit once.")


def _short_name(path: Path) -> str:
    return path.resolve().parent.name if path.name == "fit.json" else path.stem


def matched_experiments(fits: dict[str, StoredFit]) -> dict[str, list[Experiment]]:
    """Each fit's own, in the order and with the weights of the first fit. Names may differ, but rows may not."""
    first = next(iter(fits))
    wanted, matched = fitted_experiments(fits[first]), dict[str, list[Experiment]]()
    for name, stored in fits.items():
        left, matched[name] = fitted_experiments(stored), []
        for one in wanted:
            twin = next((other for other in left if _same_rows(one.record, other.record)), None)
            if twin is None:
                raise _different(first, one, name)
            left.remove(twin)
            matched[name].append(replace(twin, weight=one.weight))
        if left:
            raise _different(name, left[0], first)
    return matched


def _same_rows(one: Record, other: Record) -> bool:
    """To the digits that a CSV file keeps. Only amperes are compared, since other currents depend on the cell."""
    in_amperes = one.current_unit == other.current_unit == "A"
    ours, theirs = (
        np.array([record.time, record.voltage, record.current * in_amperes])[:, record.measured]
        for record in (one, other)
    )
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=1e-9)


def _different(owner: str, experiment: Experiment, other: str) -> InputError:
    return InputError(
        f"Only fits of the same data can be compared. '{owner}' was fitted to '{experiment.name}', and '{other}' was "
        "fitted to no experiment with the same rows. Fit both to the same files, read in the same way."
    )


def common_objective(fits: Iterable[StoredFit]) -> Objective:
    """The weighting and loss of the closest fit. The scatter is the widest, unless all the fits were given the same."""
    objectives = [Objective.of(one) for one in sorted(fits, key=lambda one: one.rmse)]
    scatters = {one.scatter for one in objectives}
    given = len(scatters) == 1 and all(one.given for one in objectives)
    scatter = max(scatters) if given else max(*scatters, MIN_SCATTER)
    return replace(objectives[0], scatter=scatter, given=given, tolerance=max(one.tolerance for one in objectives))
