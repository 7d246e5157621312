"""`fes2 design`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from . import options as shared
from .saving import keeping_partial, save

Text = str | None
Texts = list[str] | None
Count = int | None

FOR_SCORING = {"cell", "estimate", "noise", "period", "prior", "baseline", "nuisance", "scatter", "tolerance"}


def design(
    study: Annotated[
        Path | None, typer.Argument(metavar="[STUDY.toml]", help="Settings, which flags override.")
    ] = None,
    estimate: Annotated[Texts, typer.Option(metavar="NAME,NAME", help="The parameters that will be fitted.")] = None,
    runs: Annotated[Count, typer.Option(metavar="N", help="How many runs, each on a fresh cell. [3]")] = None,
    hours: Annotated[Text, typer.Option(metavar="H[,H...]", help="Of all runs. Several give a plan each. [15]")] = None,
    max_steps: Annotated[Count, typer.Option(metavar="N", help="The most steps in a run. [60]")] = None,
    max_current: Annotated[Text, typer.Option(metavar="CURRENT", help="Its unit is the plan's too. [1C]")] = None,
    min_step: Annotated[Text, typer.Option(metavar="TIME", help="The shortest step. [10 s]")] = None,
    cutoff: Annotated[Text, typer.Option(metavar="VOLTS", help="The lowest voltage. [the cell's]")] = None,
    noise: Annotated[Text, typer.Option(metavar="VOLTS", help="Of the voltage: 0.003, or 3mV. [3mV]")] = None,
    period: Annotated[Text, typer.Option(metavar="TIME", help="Between samples. [60 s]")] = None,
    criterion: Annotated[
        Text, typer.Option(metavar="A|D|E", help="Mean variance, volume, or worst direction. [A]")
    ] = None,
    interest: Annotated[Texts, typer.Option(metavar="NAME,NAME", help="Plan for these. The rest are nuisance.")] = None,
    prior: Annotated[Path | None, typer.Option(metavar="fit.json", help="Add to this fit, and use its cell.")] = None,
    draws: Annotated[Count, typer.Option(metavar="N", help="Also serve this many cells drawn from the prior.")] = None,
    baseline: Annotated[
        Texts, typer.Option(metavar="RUN", help="Compare with this run. Repeatable. [C/5, C/10 and C/20]")
    ] = None,
    score: Annotated[
        Texts, typer.Option(metavar="RUN", help='Only score this run: C/10, or "8 x (STEP; STEP); STEP". Repeatable.')
    ] = None,
    nuisance: Annotated[
        bool | None,
        typer.Option(
            "--nuisance/--no-nuisance",
            help="Take the series resistance and each cell's amount as unknown. [yes, but not with --score]",
        ),
    ] = None,
    scatter: Annotated[
        Text, typer.Option(metavar="SHARE", help="Of the cells' amounts of material. [10% with --nuisance]")
    ] = None,
    cell: shared.CellName = None,
    changes: shared.Changes = None,
    out: shared.Out = Path("results/design"),
    starts: Annotated[Count, typer.Option(metavar="N", help="Optimise from this many starts. [3]")] = None,
    seed: Annotated[Count, typer.Option(metavar="N", help="Seed of the starts and the draws.")] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="VOLTS", help="The numerical error to allow. [0.001]")
    ] = None,
    ipopt: shared.Ipopt = None,
    no_plots: shared.NoPlots = False,
) -> None:
    """Plan the runs that best determine some parameters, or score your own."""
    from .. import planning
    from ..cell import parse_changes
    from ..planning.designing import BASELINE
    from ..planning.study import study_arguments
    from ..protocol.quantities import parse_seconds, parse_volts
    from ..support.files import prepare_folder

    shared.use_ipopt(ipopt)
    given: dict[str, Any] = {"estimate": estimate, "interest": interest, "baseline": baseline, "criterion": criterion}
    given |= {"runs": runs, "max_steps": max_steps, "max_current": max_current, "draws": draws}
    given |= {"starts": starts, "seed": seed, "tolerance": tolerance, "nuisance": nuisance, "scatter": scatter}
    for parse, texts in (
        (_parse_hours, {"hours": hours}),
        (parse_seconds, {"min_step": min_step, "period": period}),
        (parse_volts, {"noise": noise, "cutoff": cutoff}),
    ):
        given |= {name: parse(text) for name, text in texts.items() if text is not None}
    given = {name: value for name, value in given.items() if value is not None}
    arguments: dict[str, Any] = {"baseline": BASELINE} | study_arguments(study, cell, prior) | given
    arguments["cell"] = arguments["cell"].replace(**parse_changes(changes or []))
    if "cutoff" in arguments:
        arguments["cell"] = arguments["cell"].replace(cutoff_voltage=arguments.pop("cutoff"))
    if not arguments["estimate"] and not arguments["prior"]:
        raise InputError(
            "Name the parameters with --estimate, such as --estimate shell_conductivity,solid_diffusivity."
        )
    for name in sorted(given.keys() - FOR_SCORING - {"cutoff"}) if score else ():
        raise InputError(f"--{name.replace('_', '-')} guides the search for a plan, so it has no use with --score.")

    prepare_folder(out)
    with keeping_partial(out):
        if score:
            plan = planning.score(runs=score, **{name: arguments[name] for name in FOR_SCORING & arguments.keys()})
        else:
            plan = planning.design(**arguments)
    save(plan, out, no_plots)


def _parse_hours(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"Write --hours as a number, or several such as 4,8,15, not '{text}'.") from None
