"""What a fit must say about the records themselves: what their rows leave open, and whether they start fresh."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ...protocol.doubts import Doubt
from .residuals import Comparison

FAR_AT_START = (0.02, 0.1)  # V: between these, a first residual is far if it is three times the RMSE
PROMPT = 2.0  # s: a change of step that is known this closely limits nothing


def record_notes(experiments: Iterable[Comparison], systematic: bool) -> Iterator[str]:
    """One for each cause, about the record that has it worst. `systematic` says that there is a misfit to explain."""
    by_cause: dict[str, list[tuple[Doubt, str]]] = defaultdict(list)
    for one in experiments:
        for doubt in _doubts(one, systematic):
            by_cause[doubt.cause].append((doubt, one.record.name))
    for found in by_cause.values():
        (worst, _), *others = sorted(found, key=lambda pair: -pair[0].size)
        names = ", ".join(f"'{name}'" for _, name in others[:5]) + f" and {len(others) - 5} more" * (len(others) > 5)
        yield worst.sentence + f" The same holds, no more strongly, for {names}." * bool(others)


def _doubts(one: Comparison, systematic: bool) -> Iterator[Doubt]:
    name, edges, miss = one.record.name, one.drawn.edges, abs(one.residuals[0])
    yield from one.drawn.doubts
    seconds = float(np.max((edges.latest - edges.earliest)[1:]))
    if systematic and seconds > PROMPT and not one.drawn.doubts:
        sentence = (
            f"'{name}' shows when each step changed only to within {seconds:.3g} s. That can misfit the first rows of "
            "a step, and bias a rate constant. Export the cycler's step time too."
        )
        yield Doubt("steps", sentence, 0.0)
    if miss > np.clip(3 * one.rmse, *FAR_AT_START):
        sentence = (
            f"The first voltage of '{name}' is {one.record.voltage[0]:.3f} V, and the model's is {one.model[0]:.3f} V. "
            "The cell may not be fresh, or not in the state that the model starts from. If current flowed earlier, "
            "give the whole record and choose the part with --select."
        )
        yield Doubt("first voltage", sentence, miss)
