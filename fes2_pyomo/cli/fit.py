"""`fes2 fit`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, Interrupted, SolveError, check_number
from . import options as shared
from .reading_options import reading_options
from .saving import keeping_partial, save

if TYPE_CHECKING:
    from ..inference.study import Study

Text = str | None


@shared.option_group("reading", reading_options)
def fit(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="One file for each experiment, or a study.toml.")
    ],
    reading: dict[str, str],
    estimate: Annotated[
        list[str] | None, typer.Option(metavar="NAME,NAME", help="The parameters to estimate from all the files.")
    ] = None,
    each: Annotated[
        list[str] | None, typer.Option(metavar="NAME,NAME", help="Those to estimate for each file.")
    ] = None,
    bounds: Annotated[list[str] | None, typer.Option(metavar="NAME=LOW:HIGH", help="Bounds. Repeatable.")] = None,
    hold_out: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Only predict it. Repeatable.")] = None,
    join: Annotated[bool, typer.Option("--join", help="The files are parts of one record.")] = False,
    cell: shared.CellName = None,
    changes: shared.Changes = None,
    out: shared.Out = Path("results/fit"),
    method: Annotated[Text, typer.Option(metavar="auto|simultaneous|reduced", help="What IPOPT solves.")] = None,
    weighting: Annotated[Text, typer.Option(metavar="auto|files|rows|time", help="What counts equally.")] = None,
    loss: Annotated[Text, typer.Option(metavar="squares|robust", help="robust discounts outliers.")] = None,
    loss_scale: Annotated[float | None, typer.Option(metavar="VOLTS", help="Where outliers begin. [0.01]")] = None,
    starts: Annotated[int | None, typer.Option(metavar="N", help="Search from this many starts.")] = None,
    profile: Annotated[bool, typer.Option("--profile", help="Add profile likelihoods.")] = False,
    bootstrap: Annotated[int | None, typer.Option(metavar="N", help="Fit this many resampled data sets.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seed of the starts and the bootstrap.")] = None,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="VOLTS", help="The numerical error to allow. [0.001]")
    ] = None,
    mesh: shared.MeshNodes = None,
    ipopt: shared.Ipopt = None,
    no_plots: shared.NoPlots = False,
) -> None:
    """Estimate parameters from measured discharges, or from any other records."""
    from ..cell import parse_changes
    from ..files import prepare_folder
    from ..inference.bootstrap import MOST_SAMPLES
    from ..inference.fitting import fit
    from ..inference.inputs import Experiment, as_estimates
    from ..readers import read

    shared.use_ipopt(ipopt)
    study = _study(files, join, cell, changes, reading)
    start = study.cell.replace(**parse_changes(changes or []))
    limits = _parse_bounds(bounds or [])
    common, own = as_estimates(estimate) if estimate else study.estimate, as_estimates(each or [])
    for name in limits.keys() - {entry.name for entry in common + own}:
        raise InputError(f"--bounds names {name}, which is not among the parameters to estimate.")
    common, own = ([replace(entry, **limits.get(entry.name, {})) for entry in group] for group in (common, own))
    experiments = [one if one.held_out else replace(one, estimate=[*one.estimate, *own]) for one in study.experiments]
    experiments += [Experiment(read(path, cell=start, **reading), held_out=True) for path in hold_out or []]
    if not common and not any(experiment.estimate for experiment in experiments):
        raise InputError(
            "Name the parameters with --estimate, such as --estimate shell_conductivity,solid_diffusivity."
        )
    given = {"method": method, "weighting": weighting, "loss": loss, "loss_scale": loss_scale, "starts": starts}
    given |= {"seed": seed, "tolerance": tolerance, "mesh": shared.chosen_mesh(mesh)}  # type: ignore[dict-item]
    settings = study.settings | {name: value for name, value in given.items() if value is not None}
    samples = study.bootstrap if bootstrap is None else bootstrap
    if samples:
        check_number("--bootstrap", samples, 2, MOST_SAMPLES, whole=True)

    prepare_folder(out)
    with shared.chosen_executor(scheduler) as executor, keeping_partial(out):
        farm: dict[str, Any] = {"workers": workers, "executor": executor, "checkpoint": out / "checkpoints"}
        best = fit(start, experiments, common, **settings, **farm)
        if not best.converged:
            print(best)
            raise SolveError(
                "The fit did not converge. Start again from its cell, try --starts 20, or estimate fewer parameters.",
                replace(best, complete=False),
            )
        try:
            best = best.profile(**farm) if profile or study.profile else best
            best = best.bootstrap(samples, seed=best.seed, **farm) if samples else best
        except KeyboardInterrupt:
            raise Interrupted(replace(best, complete=False)) from None
        except SolveError as error:
            raise SolveError(str(error), replace(best, complete=False)) from None
    save(best, out, no_plots)


def _study(
    files: list[Path], join: bool, cell: str | None, changes: list[str] | None, reading: dict[str, str]
) -> "Study":
    from ..cell import load_cell
    from ..inference.inputs import Experiment
    from ..inference.study import Study, load_study
    from ..readers import read

    if any(path.suffix.lower() == ".toml" for path in files):
        if len(files) > 1:
            raise InputError("Give one study alone, or data files. A cell's file goes after --cell.")
        return load_study(files[0], load_cell(cell) if cell else None, reading)
    start = shared.chosen_cell(cell, changes)
    sources: list[Any] = [files] if join else files
    return Study(start, [Experiment(read(source, cell=start, **reading)) for source in sources], [], {})


def _parse_bounds(assignments: list[str]) -> dict[str, dict[str, Any]]:
    limits = {}
    for assignment in assignments:
        name, _, span = assignment.partition("=")
        try:
            low, high = (float(end) if end.strip() else None for end in span.split(":"))
        except ValueError:
            raise InputError(
                f"Write --bounds as NAME=LOW:HIGH, such as porosity=0.3:0.6, not '{assignment}'."
            ) from None
        limits[name.strip()] = {"low": low, "high": high}
    return limits
