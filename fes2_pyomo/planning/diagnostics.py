"""What a reader of a score should know, in plain words."""

from collections.abc import Iterator

import numpy as np

from ..constants import SECONDS_PER_HOUR
from ..inference.uncertainty.covariance import UNDETERMINED
from ..simulation.meshing import is_depleted
from .problem import RESISTANCE, DesignProblem
from .scoring import MESH_AGREEMENT, Score

STOPPED = "The search was stopped. This is its best plan so far, and its figures may not have been checked."
TRUSTED_PERIOD = 60.0  # s
FAR_FROM_PRIOR = 3  # standard deviations
DOMINANT_SHARE = 0.5  # of a parameter's information, in one sample


def sampling_warning(score: Score) -> str:
    """Empty unless the samples are dense, by their period or because the steps are short."""
    period, intervals = score.problem.period, len(score.root) - len(score.runs)
    mean = score.hours * SECONDS_PER_HOUR / intervals if intervals > 0 else period
    spacing = mean if mean < min(period, TRUSTED_PERIOD) / 2 else period
    if spacing >= TRUSTED_PERIOD:
        return ""
    return (
        f"These figures take each sample, one every {spacing:.3g} s, as independent. Real noise and model error are "
        "correlated, so fast sampling gains less than it seems to. If only one sample a minute were independent, "
        f"the standard errors would be about {(TRUSTED_PERIOD / spacing) ** 0.5:.2g} times these."
    )


def diagnostics(score: Score) -> list[str]:
    notes = [
        sampling_warning(score),
        nuisance_note(score.problem),
        *_of_parameters(score),
        *of_runs(score),
        *_of_prior(score),
        *score.problem.cell.warnings,
    ]
    if (score.mesh_error or 0) > MESH_AGREEMENT:
        notes.append(
            f"A standard error changed by {score.mesh_error:.0%} between the last two meshes. Try a smaller tolerance."
        )
    return list(filter(None, notes))


def nuisance_note(*problems: DesignProblem) -> str:
    """Empty where the cells are taken to be ideal."""
    unknown, advice, scatter = [], [], problems[0].scatter
    if any(RESISTANCE in problem.names and RESISTANCE not in problem.estimated for problem in problems):
        unknown.append("the series resistance is unknown")
        advice.append(f" Estimate {RESISTANCE} too when you fit these runs.")
    if scatter:
        unknown.append(f"each cell's amount of material is known only to {scatter * 100:.3g}%")
    return f"All figures assume that {', and that '.join(unknown)}.{''.join(advice)}" if unknown else ""


def _of_parameters(score: Score) -> Iterator[str]:
    problem, squares = score.problem, score.root**2
    information = squares.sum(axis=0) + (problem.prior_root**2).sum(axis=0)
    columns = zip(problem.estimated, score.errors, information, squares.max(axis=0, initial=0), strict=False)
    for name, error, alone, of_one_sample in columns:
        if alone < UNDETERMINED**-2:
            yield f"{name} has too little effect on these voltages for the runs to determine it."
        elif error > UNDETERMINED:
            yield f"{name} would be determined only in combination with other parameters."
        elif of_one_sample > DOMINANT_SHARE * alone:
            yield f"Most of the information about {name} comes from a single sample, so don't rely on its error."


def of_runs(score: Score) -> Iterator[str]:
    segments = [segment for run in score.runs for segment in run.solution.schedule.segments]
    if any(segment.first and segment.duration < score.problem.period for segment in segments):
        yield "Some pulses are shorter than the sampling period, so set the cycler to log the end of every step."
    for number, run in enumerate(score.runs, 1):
        steps, path = run.solution.schedule, run.solution.trajectory
        last = int(steps.steps[path.segments[-1]]) + 1
        if not run.hours:
            yield f"Run {number} reaches its limit at once, and gives no information."
        elif last < len(steps.protocol):
            yield f"Run {number} reaches a limit in step {last} of {len(steps.protocol)}, and is scored up to there."
        if is_depleted(run.solution):
            yield f"The salt runs out in run {number}. The voltage then falls so abruptly that the figures are rough."


def _of_prior(score: Score) -> Iterator[str]:
    problem, prior = score.problem, score.problem.prior
    if not prior:
        return
    yield "The errors are those of fitting the earlier data and these runs together."
    if left_out := [name for name in prior.names if name not in problem.names]:
        yield f"The earlier fit also estimated {', '.join(left_out)}, which these figures take as known."
    if RESISTANCE in problem.names and RESISTANCE not in prior.names:
        yield f"The earlier fit held {RESISTANCE} fixed, so these figures may overstate what it knows."
    errors = dict(zip(prior.names, np.sqrt(prior.covariance.diagonal()), strict=True))
    for one in (one for one in problem.unknowns if one.name in errors):
        ours, theirs = problem.cell.value(one.name), prior.cell.value(one.name)
        if abs((ours - theirs) / one.step if one.step else np.log(ours / theirs)) > FAR_FROM_PRIOR * errors[one.name]:
            yield f"The cell has {one.name} = {ours:.4g}, far from the prior's {theirs:.4g}. Is it the fitted cell?"
