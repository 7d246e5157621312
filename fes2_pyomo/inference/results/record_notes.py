"""What a fit must say about a record itself: what its rows leave open, and whether it starts as the model does."""

from collections.abc import Iterator

import numpy as np

from .residuals import Comparison

FAR_AT_START = (0.02, 0.1)  # V: between these, a first residual is far if it is three times the RMSE
PROMPT = 2.0  # s: a change of step that is known this closely limits nothing


def record_notes(one: Comparison, systematic: bool) -> Iterator[str]:
    """`systematic` says that the fit has a misfit to explain."""
    name, edges = one.record.name, one.drawn.edges
    yield from one.drawn.notes
    doubt = float(np.max((edges.latest - edges.earliest)[1:]))
    if systematic and doubt > PROMPT and not one.drawn.notes:
        yield (
            f"'{name}' shows when each step changed only to within {doubt:.3g} s. That can misfit the first rows of "
            "a step, and bias a rate constant. Export the cycler's step time too."
        )
    if abs(one.residuals[0]) > np.clip(3 * one.rmse, *FAR_AT_START):
        yield (
            f"The first voltage of '{name}' is {one.record.voltage[0]:.3f} V, and the model's is {one.model[0]:.3f} V. "
            "The cell may not be fresh, or not in the state that the model starts from. If current flowed earlier, "
            "give the whole record and choose the part with --select."
        )
