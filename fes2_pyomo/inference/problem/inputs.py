"""What a user says about the data and the parameters to estimate."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from ...cell import Cell
from ...errors import InputError, check_number
from ...records import Record

MAX_EXPERIMENTS = 500


@dataclass(frozen=True)
class Estimate:
    """A parameter to estimate, with bounds and a prior if you have them.

    Attributes:
        name: The parameter's name, as `fes2 cell` lists it.
        low: Its lower bound, in its own unit.
        high: Its upper bound, in its own unit.
        prior: The median of its prior, in its own unit. By default this is the starting value.
        prior_sd: The prior's standard deviation: of the logarithm, or of the value for a parameter that may be zero.
    """

    name: str
    _: KW_ONLY
    low: float | None = None
    high: float | None = None
    prior: float | None = None
    prior_sd: float | None = None


@dataclass(frozen=True, eq=False)
class Experiment:
    """A record, with the values that hold for it alone.

    Attributes:
        record: The data, or anything else that `fit` takes as one experiment.
        weight: Multiplies its share of the objective.
        set: Fixed values that differ from the shared cell's, such as {"temperature": 318}.
        estimate: The parameters to estimate for this experiment alone.
        held_out: Whether it is only predicted, and not fitted.
    """

    record: Record
    _: KW_ONLY
    weight: float = 1.0
    set: Mapping[str, Any] = field(default_factory=dict)
    estimate: Sequence[str | Estimate] = ()
    held_out: bool = False

    @property
    def name(self) -> str:
        """The name of its record."""
        return self.record.name


def as_estimates(estimate: Any) -> list[Estimate]:
    """From names, in a list or joined by commas, and Estimates."""
    if not isinstance(estimate, Iterable) or isinstance(estimate, str):
        estimate = [estimate]
    if isinstance(estimate, Mapping):
        raise InputError("Give estimate as a list of names. For bounds, use Estimate(name, low=..., high=...).")
    found: list[Estimate] = []
    for entry in estimate:
        names = [] if isinstance(entry, Estimate) else [name.strip() for name in str(entry).split(",")]
        found += [entry] if isinstance(entry, Estimate) else [Estimate(name) for name in names if name]
    for name, count in Counter(entry.name for entry in found).items():
        if count > 1:
            raise InputError(f"{name} is listed twice among the parameters to estimate.")
    return found


def as_scatter(given: Any) -> float | None:
    """From a share, such as 0.03 or "3%". None stands for "auto"."""
    if isinstance(given, str):
        text = given.strip().lower()
        if text == "auto":
            return None
        try:
            given = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            raise InputError(f"Write the scatter as auto, 0, or a share such as 3%, not '{given}'.") from None
    if isinstance(given, int | float) and given >= 1:
        raise InputError(f"A scatter of {given:g} is {given:.0%}, and it must be below 100%. Write 3% or 0.03.")
    check_number("scatter", given, 0, 1)
    return float(given)


def as_experiments(data: Any, cell: Cell) -> list[Experiment]:
    """From one or several Experiments, records, simulations, paths or DataFrames. Each gets a name of its own."""
    several = isinstance(data, Iterable) and not isinstance(data, str | os.PathLike) and not hasattr(data, "columns")
    entries = list(data) if several else [data]
    if not 1 <= len(entries) <= MAX_EXPERIMENTS:
        raise InputError(f"A fit takes 1 to {MAX_EXPERIMENTS} experiments, not {len(entries)}.")
    experiments: dict[str, Experiment] = {}
    for entry in entries:
        experiment = entry if isinstance(entry, Experiment) else Experiment(entry)
        record = _as_record(experiment.record, cell)
        name, copies = record.name, 1
        while name in experiments:
            copies += 1
            name = f"{record.name} ({copies})"
        check_number(f"The weight of '{name}'", experiment.weight, 1e-12, 1e12)
        if not isinstance(experiment.set, Mapping):
            raise InputError(f"The set of '{name}' must map parameters to values, such as {{'temperature': 310}}.")
        if experiment.held_out and experiment.estimate:
            raise InputError(f"'{name}' is held out, so nothing can be estimated from it.")
        experiments[name] = replace(experiment, record=replace(record, name=name))
    if all(experiment.held_out for experiment in experiments.values()):
        raise InputError("Every experiment is held out, so there is nothing to fit.")
    fitted = {fingerprint(one.record): name for name, one in experiments.items() if not one.held_out}
    for name, one in experiments.items():
        if one.held_out and (twin := fitted.get(fingerprint(one.record))):
            raise InputError(f"'{name}' is held out, but has the same rows as '{twin}', which is fitted. Drop one.")
    return list(experiments.values())


def fingerprint(record: Record) -> bytes:
    """The same for records with the same rows, whatever their names."""
    return hashlib.sha256(np.array([record.time, record.current, record.voltage]).tobytes()).digest()


def _as_record(source: Any, cell: Cell) -> Record:
    from ...simulation import Simulation

    if isinstance(source, Simulation):
        return source.record()
    if not isinstance(source, Record):
        from ...readers import read

        source = read(source, cell=cell)
    return source.checked(needs_voltage=True).rows(0, len(source))
