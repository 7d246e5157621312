"""The default designs, and checks of them: python benchmarks/design.py [CHECK ...]

All the data is simulated. `--plan` takes a design.json that was made earlier, in place of a new design.
"""

import argparse
import json
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import fes2_pyomo as fes2
from fes2_pyomo.cell import Cell
from fes2_pyomo.inference.study import load_study
from fes2_pyomo.model.mesh import Mesh
from fes2_pyomo.planning.blocks import protocol
from fes2_pyomo.planning.goals import Precision
from fes2_pyomo.planning.limits import Limits, as_limits
from fes2_pyomo.planning.problem import as_problem
from fes2_pyomo.planning.rounding import down, rounded
from fes2_pyomo.planning.starts import EASING, random_run
from fes2_pyomo.planning.surrogate import Candidate, Surrogate, criterion
from fes2_pyomo.protocol.steps import Protocol
from fes2_pyomo.support.display import text_table
from fes2_pyomo.support.parallel import run_all

NAMES = ["shell_conductivity", "solid_diffusivity", "conversion_rate_constant", "intercalation_rate_constant"]
HOURS, NOISE, PERIOD = 15.0, 0.003, 60.0
CONTACT_OHMS, SCATTER = 2.0, 0.03
FINER_MESH, FINER_TOLERANCE = Mesh(8, 28), 2e-4
FINALISTS = 3
CHECKS = ("mesh", "random", "coverage", "pyomo", "discriminate")
ROOT, PYOMO_MESH = Path(__file__).parents[1], Mesh(4, 6)
Rivals = dict[str, tuple[Cell, list[str]]]  # each mechanism's fitted cell, and what it estimates


def best_random_plans(cell: Cell, names: list[str], limits: Limits, count: int) -> list[list[Protocol]]:
    """Drawn as the search's starts are, made feasible, and ranked by the surrogate."""
    surrogate = Surrogate(Precision([as_problem(cell, names, NOISE, PERIOD, nuisance=True)]), limits)
    random, plans = np.random.default_rng(2022), list[list[Candidate]]()
    while len(plans) < count:
        shares = random.dirichlet(np.full(limits.runs, 4.0)) * limits.seconds
        plan = list(filter(None, (surrogate.feasible(random_run(cell, limits, s, random), EASING) for s in shares)))
        plans += [plan] * (len(plan) == limits.runs)
    best = sorted(plans, key=criterion)[:FINALISTS]
    return [[protocol(run, limits) for run in rounded([one.run for one in plan], limits, down)] for plan in best]


def with_contact(cell: Cell) -> Cell:
    return cell.replace(series_resistance=CONTACT_OHMS * cell.area)


def real_cells(cell: Cell, runs: Sequence[Any], random: np.random.Generator) -> list[fes2.Record]:
    """Without noise. Each run's cell has the contact resistance, and its own amount of material."""
    records = []
    for number, steps in enumerate(runs):
        amount = float(np.exp(random.normal(0, SCATTER)))
        run = fes2.simulate(with_contact(cell).with_values({"amount": amount}), steps)
        record = run.sample(PERIOD).record(f"run {number}")
        records.append(replace(record, current=record.current * amount))  # for each m² of the nominal cell
    return records


def noisy(records: list[fes2.Record], random: np.random.Generator) -> list[fes2.Record]:
    return [replace(one, voltage=one.voltage + random.normal(0, NOISE, len(one))) for one in records]


def coverage(cell: Cell, runs: list[list[str]], fits: int) -> None:
    """Default fits of the plan on real cells, from a start that has no contact resistance."""
    truth, names, hits, misses = with_contact(cell), [*NAMES, "series_resistance"], [], []
    for trial in range(fits):
        random = np.random.default_rng(trial)
        found = fes2.fit(cell, noisy(real_cells(cell, runs, random), random), names).parameters
        pairs = [(found[name], truth.value(name)) for name in names]
        hits.append([(one.low or np.nan) <= true <= (one.high or np.nan) for one, true in pairs])  # an open one misses
        misses.append([np.log(max(one.value / true, 1e-9)) for one, true in pairs])
        print(
            f"{trial + 1} fits: held {np.sum(hits, axis=0)}, RMS error",
            np.mean(np.square(misses), 0) ** 0.5,
            flush=True,
        )


def verdict(rivals: Rivals, truth: str, runs: Sequence[Any], trial: int) -> str:
    """On new cells with new noise, at default settings."""
    random = np.random.default_rng([trial, list(rivals).index(truth)])
    records = noisy(real_cells(rivals[truth][0], runs, random), random)
    fits = {name: fes2.fit(cell, records, [*names, "series_resistance"]) for name, (cell, names) in rivals.items()}
    ranking = fes2.compare(fits, leave_out=False)
    if ranking.systematic or not ranking.winner:  # only then can the slow step of leaving out change the verdict
        ranking = fes2.compare(fits, workers=1)
    return {truth: "right", None: "undecided"}.get(ranking.winner, "wrong")


def discrimination(plan: Path | None, trials: int) -> None:
    """How often `compare` names the true shell, from a C/10 discharge with and without further runs."""
    studies = {name: load_study(ROOT / f"estimation/which_shell/{name}.toml") for name in ("electrical", "ionic")}
    fits = {name: fes2.fit(study.cell, study.experiments, study.estimate) for name, study in studies.items()}
    print(*fits.values(), fes2.compare(fits), sep="\n\n", end="\n\n", flush=True)
    summary = summary_of(plan, lambda: fes2.discriminate(fits))
    further = {"nothing": [], "a plain discharge": summary["baseline"]["runs"], "the plan": summary["runs"]}
    rivals = {name: (fit.cell, list(fit.parameters)) for name, fit in fits.items()}
    for (label, runs), truth in product(further.items(), rivals):
        verdicts = run_all(partial(verdict, rivals, truth, ["C/10", *runs]), range(trials), "Trials")
        print(f"C/10 and {label}, where {truth} is true: {dict(Counter(one for _, one in verdicts))}", flush=True)


def compare_with_pyomo(cell: Cell) -> None:
    """parmest on the three noisy discharges, from a start that is 20% off, and Pyomo.DoE on one run."""
    from pyomo.contrib.doe import DesignOfExperiments
    from pyomo.contrib.parmest.parmest import Estimator
    from pyomo.opt import SolverFactory

    data, start = sorted(ROOT.glob("data/simulated_C*.csv")), cell.replace(**{n: 1.2 * getattr(cell, n) for n in NAMES})
    ours = fes2.fit(start, data, NAMES, mesh=PYOMO_MESH, weighting="rows").parameters
    experiments = [fes2.LabelledExperiment(start, path, NAMES, mesh=PYOMO_MESH) for path in data]
    with fes2.as_ipopt():
        estimator = Estimator(experiments, obj_function="SSE", solver_options={"hessian": "gauss-newton"})
        theirs = experiments[0].values(estimator.theta_est()[1])
    show("parmest over ours", {name: theirs[name] / ours[name].value for name in NAMES})

    steps = ["Discharge at C/3 for 2 minutes", "Rest for 2 minutes", "Discharge at C/10 for 3 hours"]
    run = fes2.simulate(cell, steps, mesh=PYOMO_MESH).sample(PERIOD)
    experiment = fes2.LabelledExperiment(cell, run, NAMES, mesh=PYOMO_MESH)
    information = DesignOfExperiments(experiment, solver=SolverFactory("fes2_ipopt")).compute_FIM()
    ratios = information / fes2.score(cell, [steps], NAMES, mesh=PYOMO_MESH).information.to_numpy()
    print(f"No entry of Pyomo.DoE's information matrix is further from ours than {np.abs(ratios - 1).max():.3%}")


def summary_of(path: Path | None, designer: Any) -> dict[str, Any]:
    if path:
        return json.loads(path.read_text(encoding="utf-8"))
    wall, cpu = time.perf_counter(), time.process_time()
    plan = designer()
    print(
        f"{plan}\n\nDesigned in {time.perf_counter() - wall:.0f} s, {time.process_time() - cpu:.0f} s of CPU\n",
        flush=True,
    )
    return plan.summary


def show(label: str, by_name: dict[str, Any]) -> None:
    print(text_table([label, ""], by_name.items()), end="\n\n", flush=True)


def precision(cell: Cell, checks: list[str], plan: Path | None, fits: int) -> None:
    summary = summary_of(plan, lambda: fes2.design(cell, NAMES))
    runs, errors = summary["runs"], summary["relative_error"]
    show("Predicted", errors)
    ratio = max(errors.values()) / max(summary["baseline_relative_error"].values())
    print(f"The worst error is {ratio:.1%} of the baseline's\n")
    if "mesh" in checks:
        finer = fes2.score(cell, runs, NAMES, nuisance=True, mesh=FINER_MESH, tolerance=FINER_TOLERANCE)
        show(f"On {FINER_MESH.x} × {FINER_MESH.r} nodes", finer.relative_error)
    if "random" in checks:
        finalists = best_random_plans(cell, NAMES, as_limits(cell, 3, HOURS, 60, "1C", 10.0, PERIOD), 200)
        scores = [fes2.score(cell, one, NAMES, nuisance=True).relative_error for one in finalists]
        show("Best of 200 random plans", min(scores, key=lambda one: sum(error**2 for error in one.values() if error)))
    if "coverage" in checks:
        coverage(cell, runs, fits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", help=f"any of {', '.join(CHECKS)}; with none, the design is only timed")
    parser.add_argument("--plan", type=Path, help="check this design.json, in place of a new design")
    parser.add_argument("--trials", type=int, help="40 fits for coverage, and 100 trials of each kind for discriminate")
    options, cell = parser.parse_args(), fes2.load_cell("horner2022")
    if set(options.checks) - set(CHECKS):
        parser.error(f"the checks are {', '.join(CHECKS)}")
    if set(options.checks) - {"pyomo", "discriminate"} or not options.checks:
        precision(cell, options.checks, options.plan, options.trials or 40)
    if "pyomo" in options.checks:
        compare_with_pyomo(cell)
    if "discriminate" in options.checks:
        discrimination(options.plan, options.trials or 100)


if __name__ == "__main__":
    main()
