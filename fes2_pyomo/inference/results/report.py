"""A fit as text, and as HTML for a notebook."""

from typing import Any

from ...support.display import Report, Table
from .assumption_notes import of_fixed_values
from .diagnostics import notes, scatter_sentence
from .residuals import Comparison
from .state import FitState

MAX_MINIMA = 10


def report(fit: FitState) -> Report:
    remarks = list(filter(None, [scatter_sentence(fit), *notes(fit), *of_fixed_values(fit)]))
    return Report(_title(fit), [_estimates(fit), *_other_tables(fit)], remarks)


def _title(fit: FitState) -> str:
    data = "simulated data" if fit.simulated_data else "the data"
    state = f"converged, {fit.method} method" if fit.converged else "NOT converged"
    return f"Fit to {data}: RMSE {fit.rmse * 1e3:.2f} mV ({state})"


def _estimates(fit: FitState) -> Table:
    header = ["Parameter", "Value", "95% interval", *["By profile"] * bool(fit.profiles)]
    header += [*["By bootstrap"] * bool(fit.resamples), "Unit"]
    rows = []
    for name, one in fit.parameters.items():
        profile = fit.profiles.get(name)
        others = [profile and _interval(profile.low, profile.high)] * bool(fit.profiles)
        others += [_interval(*fit.resamples.interval(name))] if fit.resamples else []
        rows.append([name, one.value, _interval(one.low, one.high), *others, one.unit])
    return header, rows


def _other_tables(fit: FitState) -> list[Table]:
    files = [row for name, one in fit.experiments.items() for row in _experiment_rows(name, one)]
    minima = [[f"{one.rmse * 1e3:.2f}", one.starts, *one.values.values()] for one in fit.minima[:MAX_MINIMA]]
    tables: list[Table] = [(["Experiment", "Rows", "RMSE [mV]", "Capacity error", "Amount", ""], files)]
    return tables + [(["Minimum [mV]", "Starts", *fit.parameters], minima)] * (len(minima) > 1)


def _experiment_rows(name: str, one: Comparison) -> list[list[Any]]:
    capacity = None if one.capacity_error is None else f"{one.capacity_error:+.2%}"
    errors, amount = [name, len(one.model), f"{one.rmse * 1e3:.2f}", capacity], one.amount and f"{one.amount:.4f}"
    if not one.held_out:
        return [[*errors, amount, "fitted"]]
    rows = [[*errors, None, "held out: blind prediction"]]
    if one.shape_rmse is not None:
        rows.append([None, None, f"{one.shape_rmse * 1e3:.2f}", None, amount, "held out: shape, with its own amount"])
    return rows


def _interval(low: float | None, high: float | None) -> str:
    ends = ["open" if end is None else f"{end:.5g}" for end in (low, high)]
    return "open" if low is high is None else " to ".join(ends)
