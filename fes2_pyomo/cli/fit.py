"""`fes2 fit`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, Interrupted, SolveError, check_number, unknown_name
from . import options as shared
from .reader_notes import merged_reader_notes
from .reading_options import for_each_file, reading_options
from .saving import keeping_partial, save

if TYPE_CHECKING:
    from ..inference.problem.inputs import Experiment
    from ..inference.study import Study

Text = str | None


@shared.option_group("reading", reading_options(repeatable=True))
def fit(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="One file for each experiment, or a study.toml.")
    ],
    reading: dict[str, Any],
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
    scatter: Annotated[
        Text, typer.Option(metavar="auto|0|3%", help="How much the cells differ in their amount of material. [auto]")
    ] = None,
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
    from ..inference.fitting import fit
    from ..inference.uncertainty.bootstrap import MAX_SAMPLES
    from ..support.files import prepare_folder, refuse_to_replace_inputs

    shared.use_ipopt(ipopt)
    paths = [*files[: 1 if join else None], *(path for path in hold_out or [] if join or path not in files)]
    options = for_each_file(reading, len(paths))
    with merged_reader_notes():
        study = _study(files, join, cell, changes, options)
        study = _with_estimates(study, estimate or [], each or [], bounds or [])
        experiments = _holding_out(study, hold_out or [], dict(zip(paths, options, strict=True)))
    given: dict[str, Any] = {
        "method": method,
        "weighting": weighting,
        "loss": loss,
        "loss_scale": loss_scale,
        "scatter": scatter,
        "starts": starts,
    }
    given |= {"seed": seed, "tolerance": tolerance, "mesh": shared.chosen_mesh(mesh)}
    settings = study.settings | {name: value for name, value in given.items() if value is not None}
    if loss_scale and settings.get("loss") != "robust":
        shared.warn_unused("--loss-scale", "--loss robust")
    samples = study.bootstrap if bootstrap is None else bootstrap
    if samples:
        check_number("The number of bootstrap samples", samples, 2, MAX_SAMPLES, whole=True)

    refuse_to_replace_inputs(out, ["fit.json", "cell.toml", "residuals.csv"], [*files, *(hold_out or [])])
    prepare_folder(out)
    with shared.chosen_executor(scheduler) as executor, keeping_partial(out, plots=not no_plots):
        farm: dict[str, Any] = {"workers": workers, "executor": executor, "checkpoint": out / "checkpoints"}
        best = fit(study.cell, experiments, study.estimate, **settings, **farm)
        if not best.converged:
            print(best)
            raise SolveError(best.notes[0], replace(best, complete=False))
        try:
            best = best.profile(**farm) if profile or study.profile else best
            best = best.bootstrap(samples, seed=best.seed, **farm) if samples else best
        except KeyboardInterrupt:
            raise Interrupted(replace(best, complete=False)) from None
        except SolveError as error:
            raise SolveError(str(error), replace(best, complete=False)) from None
    save(best, out, no_plots)


def _study(
    files: list[Path], join: bool, cell: str | None, changes: list[str] | None, reading: list[dict[str, Any]]
) -> "Study":
    from ..cell import load_cell, parse_changes
    from ..inference.problem.inputs import Experiment
    from ..inference.study import Study, load_study
    from ..readers import read

    if any(path.suffix.lower() == ".toml" for path in files):
        if len(files) > 1:
            raise InputError("Give one study alone, or data files. A cell's file goes after --cell.")
        if join:
            raise InputError("--join is for data files. In a study, give an experiment's file as a list.")
        return load_study(files[0], load_cell(cell) if cell else None, reading[0], parse_changes(changes or []))
    start = shared.chosen_cell(cell, changes)
    sources: list[Any] = [files] if join else files
    records = [read(source, cell=start, **options) for source, options in zip(sources, reading, strict=False)]
    return Study(start, [Experiment(record) for record in records], [], {})


def _with_estimates(study: "Study", estimate: list[str], each: list[str], bounds: list[str]) -> "Study":
    """A parameter that the study also names keeps its bounds and prior."""
    from ..inference.problem.inputs import as_estimates

    known, limits = {entry.name: entry for entry in study.estimate}, _parse_bounds(bounds)
    own = [known.get(entry.name, entry) for entry in as_estimates(each)]
    common = [known.get(entry.name, entry) for entry in as_estimates(estimate)]
    groups = [common or [entry for entry in study.estimate if entry not in own]]
    groups += [[] if one.held_out else [*as_estimates(one.estimate), *own] for one in study.experiments]
    names = [entry.name for group in groups for entry in group]
    if not names:
        raise InputError(
            "Name the parameters with --estimate, such as --estimate shell_conductivity,solid_diffusivity."
        )
    for name in limits.keys() - set(names):
        raise InputError(f"In --bounds: {unknown_name('estimated parameter', name, names)}")
    common, *of_each = ([replace(entry, **limits.get(entry.name, {})) for entry in group] for group in groups)
    experiments = [
        one if one.held_out else replace(one, estimate=group)
        for one, group in zip(study.experiments, of_each, strict=True)
    ]
    return replace(study, estimate=common, experiments=experiments)


def _holding_out(study: "Study", paths: list[Path], reading: dict[Path, dict[str, Any]]) -> list["Experiment"]:
    """A file that is among the experiments already, as after *.csv, is taken out of the fit."""
    from ..inference.problem.inputs import Experiment, fingerprint
    from ..readers import read

    records = [read(path, cell=study.cell, **reading[path]) for path in paths]
    held = {fingerprint(record): record for record in records}
    given = [fingerprint(one.record) for one in study.experiments]
    experiments = [
        replace(one, held_out=True, estimate=()) if key in held else one
        for one, key in zip(study.experiments, given, strict=True)
    ]
    return experiments + [Experiment(record, held_out=True) for key, record in held.items() if key not in given]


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
