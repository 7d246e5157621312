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
NOT_FOR_DISCRIMINATING = "cell", "set", "estimate", "interest", "criterion", "prior", "draws"


def design(
    study: Annotated[
        Path | None, typer.Argument(metavar="[STUDY.toml]", help="Settings, which flags override.")
    ] = None,
    estimate: Annotated[Texts, typer.Option(metavar="NAME,NAME", help="The parameters that will be fitted.")] = None,
    runs: Annotated[
        Count, typer.Option(metavar="N", help="How many runs, each on a fresh cell. [3, or 2 with --discriminate]")
    ] = None,
    hours: Annotated[
        Text,
        typer.Option(
            metavar="H[,H...]",
            help="The time for all the runs. Several give a plan each. [15, or 10 with --discriminate]",
        ),
    ] = None,
    max_steps: Annotated[Count, typer.Option(metavar="N", help="The most steps in a run. [60]")] = None,
    max_current: Annotated[
        Text, typer.Option(metavar="CURRENT", help="The largest current. The plan uses its unit. [1C]")
    ] = None,
    min_step: Annotated[Text, typer.Option(metavar="TIME", help="The shortest step. [10 s]")] = None,
    cutoff: Annotated[Text, typer.Option(metavar="VOLTS", help="The lowest voltage. [the cell's]")] = None,
    noise: Annotated[Text, typer.Option(metavar="VOLTS", help="The voltage's noise: 0.003, or 3mV. [3mV]")] = None,
    period: Annotated[Text, typer.Option(metavar="TIME", help="The time between samples. [60 s]")] = None,
    criterion: Annotated[
        Text,
        typer.Option(
            metavar="A|D|E",
            help="Minimise the mean variance (A), the confidence region's volume (D) or its length (E). [A]",
        ),
    ] = None,
    interest: Annotated[Texts, typer.Option(metavar="NAME,NAME", help="Plan for these parameters only.")] = None,
    prior: Annotated[
        Path | None, typer.Option(metavar="fit.json", help="Plan to add to this fit, and use its cell.")
    ] = None,
    draws: Annotated[
        Count, typer.Option(metavar="N", help="Also plan for this many cells drawn from the prior.")
    ] = None,
    baseline: Annotated[
        Texts, typer.Option(metavar="RUN", help="Compare with this run. Repeatable. [C/5, C/10 and C/20]")
    ] = None,
    score: Annotated[
        Texts, typer.Option(metavar="RUN", help='Only score this run: C/10, or "8 x (STEP; STEP); STEP". Repeatable.')
    ] = None,
    discriminate: Annotated[
        tuple[Path, Path] | None,
        typer.Option(metavar="A/fit.json B/fit.json", help="Plan the runs that best tell these two fits apart."),
    ] = None,
    nuisance: Annotated[
        bool | None,
        typer.Option(
            "--nuisance/--no-nuisance",
            help="Take the series resistance and each cell's amount as unknown. [yes, but not with --score]",
        ),
    ] = None,
    scatter: Annotated[
        Text, typer.Option(metavar="SHARE", help="How far a cell's amount may differ. [10% with --nuisance]")
    ] = None,
    cell: shared.CellName = None,
    changes: shared.Changes = None,
    out: shared.Out = Path("results/design"),
    starts: Annotated[Count, typer.Option(metavar="N", help="Optimise from this many starts. [3]")] = None,
    seed: Annotated[Count, typer.Option(metavar="N", help="The seed of the starts and the draws.")] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="VOLTS", help="The numerical error to allow. [0.001]")
    ] = None,
    ipopt: shared.Ipopt = None,
    no_plots: shared.NoPlots = False,
) -> None:
    """Plan the runs that best determine some parameters or tell two mechanisms apart, or score your own."""
    from .. import planning
    from ..cell import parse_changes
    from ..planning.designing import BASELINE
    from ..planning.study import study_arguments, study_settings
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
    if discriminate:
        flags = {"prior": prior, "cell": cell, "set": changes, "score": score}
        given = study_settings(study) | given | {name: value for name, value in flags.items() if value}
        _check_discriminating(given)
        prepare_folder(out)
        with keeping_partial(out):
            deciding = planning.discriminate(discriminate, **given)
        return save(deciding, out, no_plots)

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


def _check_discriminating(given: dict[str, Any]) -> None:
    if "score" in given:
        raise InputError("--score has no use with --discriminate. To judge your own runs, give them as --baseline.")
    for name in (name for name in NOT_FOR_DISCRIMINATING if name in given):
        raise InputError(f"--{name} has no use with --discriminate, which takes its cells from the fits.")
    if isinstance(given.get("hours"), list):
        raise InputError("--discriminate makes one plan, so give --hours one number.")


def _parse_hours(text: str) -> float | list[float]:
    try:
        return [float(part) for part in text.split(",")] if "," in text else float(text)
    except ValueError:
        raise InputError(f"Write --hours as a number, or several such as 4,8,15, not '{text}'.") from None
