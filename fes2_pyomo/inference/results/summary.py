"""A fit as fit.json."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..optimisers.minimise import Minimum
from .assumption_notes import of_fixed_values
from .diagnostics import notes
from .state import FitState


def advice(fit: FitState) -> dict[str, Any]:
    """The part that takes further fits, and that no prediction, comparison or design reads."""
    return {
        "notes": notes(fit),
        "fixed_value_notes": list(of_fixed_values(fit)),
        "suggestions": [asdict(one) for one in fit.suggestions],
    }


def findings(fit: FitState, minimum: Minimum) -> dict[str, Any]:
    problem, outcome = minimum.point.problem, minimum.outcome
    steps = np.array([unknown.step or 1 for unknown in problem.estimated])
    return {
        "converged": fit.converged,
        "complete": fit.complete,
        "rmse_V": fit.rmse,
        "parameters": {name: asdict(one) for name, one in fit.parameters.items()},
        "simulated_data": fit.simulated_data,
        "systematic_misfit": fit.systematic,
        "far_from_data": fit._is_far or fit._common_amount_is_far,
        "scatter": {
            "value": minimum.scatter.value,
            "source": "given" if minimum.scatter.given else "found",
            "degrees_of_freedom": minimum.scatter.freedom,
            "contrasts": minimum.scatter.contrasts,
        },
        "noise": {
            "deviation_V": float(np.mean(minimum.noise.deviations**2)) ** 0.5,
            "correlated_share": minimum.noise.correlation.share,
            "degrees_of_freedom": float(minimum.noise.freedoms.sum()),
        },
        "fixed_values": fit.fixed_values,
        "files": [one.summary for one in fit.experiments.values()],
        "correlation": fit._correlation,
        "covariance": {
            "names": list(fit.parameters),
            "logarithmic": [not unknown.step for unknown in problem.estimated],
            "matrix": fit._covariance * np.outer(steps, steps),
            "by_amounts": fit._uncertainty.by_amounts * steps[:, None],
        },
        "method": fit.method,
        "method_note": minimum.method_note,
        "ipopt": {
            "backend": outcome and outcome.backend,
            "status": outcome.reason if outcome else "not used",
            "iterations": outcome.iterations if outcome else 0,
        },
        "weighting": problem.weighting,
        "loss": "robust" if problem.loss_scale else "squares",
        "loss_scale_V": problem.loss_scale,
        "tolerance_V": fit.tolerance,
        "edited_equations": problem.compiler.edit is not None,
        "edit_parameters": fit.cell.edit_values,
        "seed": fit.seed,
        "minima": [{"rmse_V": one.rmse, "starts": one.starts, "values": one.values} for one in fit.minima],
        "profiles": {name: asdict(one) for name, one in fit.profiles.items()},
        "bootstrap": _of_bootstrap(fit),
        "start": {unknown.label: unknown.value(unknown.start) for unknown in problem.estimated},
        "priors": {
            one.label: {"median": one.value(one.prior), "sd": one.prior_sd * (one.step or 1)}
            for one in problem.estimated
            if np.isfinite(one.prior_sd)
        },
        "bounds": {one.label: {"low": one.value(one.low), "high": one.value(one.high)} for one in problem.estimated},
        "cell": fit.cell.model_dump(exclude_none=True),
    }


def _of_bootstrap(fit: FitState) -> dict[str, Any] | None:
    if not (resamples := fit.resamples):
        return None
    intervals = {name: dict(zip(("low", "high"), resamples.interval(name), strict=True)) for name in fit.parameters}
    return {"samples": resamples.count, "failed": resamples.failed, "seed": resamples.seed, "parameters": intervals}
