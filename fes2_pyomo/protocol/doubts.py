"""By how much the charge that we take a record to have passed may be off, and why."""

from dataclasses import dataclass, replace

import numpy as np

from ..records import Record
from ..records.steps import RecordStep
from ..records.switches import Edges

NOTICEABLE = 0.005  # of the charge: a larger doubt is mentioned
HOLE = 10  # times the gaps around it: a longer gap between rows may hide a pause


@dataclass(frozen=True)
class Doubt:
    """Of the doubts with one `cause`, the one with the largest `size` is the worst."""

    cause: str
    sentence: str
    size: float


def without_offset(record: Record, resting: np.ndarray, max_share: float) -> tuple[Record, list[Doubt]]:
    """The record with no current in its rests, unless they pass so much of the charge that it must be real."""
    charges = record.current * np.diff(record.time, prepend=record.time[0])
    share = float(abs(charges[resting].sum()) / (np.abs(charges[~resting]).sum() or np.inf))
    verdict = "taken to be an offset, and ignored" if share <= max_share else "taken to be real"
    sentence = (
        f"The rests of '{record.name}' show a small current, which is {verdict}. "
        f"If that is wrong, the charge is off by {share:.1%}."
    )
    current = np.where(resting & (share <= max_share), 0.0, record.current)
    return replace(record, current=current), [Doubt(verdict, sentence, share)] if share > NOTICEABLE else []


def for_want_of_rows(
    record: Record, steps: list[RecordStep], edges: Edges, jumps: np.ndarray, charge: float, logged: bool
) -> list[Doubt]:
    """All causes count towards the share of the `charge`, and the largest is named. `jumps` marks edges."""
    rows = np.array([step.start for step in steps[1:]], dtype=int)
    change = np.diff(record.current)[rows - 1] * jumps[1:-1]
    errors = np.array([change * (edges.time - limit)[1:-1] for limit in (edges.earliest, edges.latest)])
    widths, holes = (edges.latest - edges.earliest) * jumps, _holes(record, rows) * logged
    amounts = {
        "steps": max(errors.max(axis=0).sum(), -errors.min(axis=0).sum()),
        "hole": np.abs(record.current[1:]) @ holes,
        "start": abs(record.current[0]) * widths[0],
    }
    reasons = {
        "steps": "does not say where between two rows each step changed, so those times are estimated, to within "
        f"{widths[1:].max():.3g} s",
        "hole": f"has no rows for {holes.max():g} s after {record.time[holes.argmax()]:g} s. The current is taken to "
        "flow during that gap",
        "start": f"has its first row at {widths[0]:g} s, under load. No current is taken to flow before that row",
    }
    cause = max(amounts, key=amounts.__getitem__)
    share = np.ceil(1e3 * sum(amounts.values()) / (charge or np.inf)) / 1e3
    advice = ", and a rate constant may be biased. Export the cycler's step time too" * (cause == "steps")
    sentence = f"'{record.name}' {reasons[cause]}. The charge may be off by up to {share:.1%}{advice}."
    return [Doubt(cause, sentence, share)] if share > NOTICEABLE else []


def _holes(record: Record, first_rows: np.ndarray) -> np.ndarray:
    """Each gap between rows, if it is a hole within a step under load, and otherwise 0."""
    gaps = np.diff(record.time)
    within = np.pad(gaps, 2, constant_values=np.inf)
    within[first_rows + 1] = np.inf
    around = np.max([within[:-4], within[1:-3], within[3:-1], within[4:]], axis=0)
    return gaps * (np.isfinite(within[2:-2]) & (gaps > HOLE * around) & (around > 0) & (record.current[1:] != 0))
