"""The default design for the paper's cell, and checks of it: python benchmarks/design.py [CHECK ...]"""

import argparse
import json
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import fes2_pyomo as fes2
from fes2_pyomo.cell import Cell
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

NAMES = ["shell_conductivity", "solid_diffusivity", "conversion_rate_constant", "intercalation_rate_constant"]
HOURS, NOISE, PERIOD = 14.8, 0.003, 60.0
FINER_MESH, FINER_TOLERANCE = Mesh(8, 28), 2e-4
FINALISTS = 3
CHECKS = ("mesh", "random", "scatter", "pyomo")
DATA, PYOMO_MESH = Path(__file__).parents[1] / "data", Mesh(4, 6)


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


def scatter(cell: Cell, names: list[str], runs: list[list[str]], fits: int) -> np.ndarray:
    """The root mean square error of the logarithms, over nonlinear fits to noisy simulations."""
    simulations = [fes2.simulate(cell, steps) for steps in runs]
    misses = []
    for trial in range(fits):
        data = [one.sample(PERIOD, NOISE, seed=100 * trial + place) for place, one in enumerate(simulations)]
        found = fes2.fit(cell, data, names, scatter=0, method="reduced").cell
        misses.append([np.log(found.value(name) / cell.value(name)) for name in names])
    return np.sqrt(np.mean(np.square(misses), axis=0))


def compare_with_pyomo(cell: Cell) -> None:
    """parmest on the three noisy discharges, from a start that is 20% off, and Pyomo.DoE on one run."""
    from pyomo.contrib.doe import DesignOfExperiments
    from pyomo.contrib.parmest.parmest import Estimator
    from pyomo.opt import SolverFactory

    data, start = sorted(DATA.glob("simulated_C*.csv")), cell.replace(**{n: 1.2 * getattr(cell, n) for n in NAMES})
    ours = fes2.fit(start, data, NAMES, mesh=PYOMO_MESH, weighting="rows").parameters
    experiments = [fes2.LabelledExperiment(start, path, NAMES, mesh=PYOMO_MESH) for path in data]
    with fes2.as_ipopt():
        estimator = Estimator(experiments, obj_function="SSE", solver_options={"hessian": "gauss-newton"})
        theirs = experiments[0].values(estimator.theta_est()[1])
    show("parmest over ours", [theirs[name] / ours[name].value for name in NAMES])

    steps = ["Discharge at C/3 for 2 minutes", "Rest for 2 minutes", "Discharge at C/10 for 3 hours"]
    run = fes2.simulate(cell, steps, mesh=PYOMO_MESH).sample(PERIOD)
    experiment = fes2.LabelledExperiment(cell, run, NAMES, mesh=PYOMO_MESH)
    information = DesignOfExperiments(experiment, solver=SolverFactory("fes2_ipopt")).compute_FIM()
    ratios = information / fes2.score(cell, [steps], NAMES, mesh=PYOMO_MESH).information.to_numpy()
    print(f"No entry of Pyomo.DoE's information matrix is further from ours than {np.abs(ratios - 1).max():.3%}")


def show(label: str, errors: Sequence[float] | np.ndarray) -> None:
    print(text_table([label, ""], [*zip(NAMES, errors, strict=True)]), end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", help=f"any of {', '.join(CHECKS)}; with none, the design is only timed")
    parser.add_argument("--plan", type=Path, help="check this design.json, in place of a new design")
    options, cell = parser.parse_args(), fes2.load_cell("horner2022")
    if set(options.checks) - set(CHECKS):
        parser.error(f"the checks are {', '.join(CHECKS)}")
    if options.plan:
        summary = json.loads(options.plan.read_text(encoding="utf-8"))
    else:
        wall, cpu = time.perf_counter(), time.process_time()
        plan = fes2.design(cell, NAMES, runs=3, hours=HOURS)
        print(f"{plan}\n\nDesigned in {time.perf_counter() - wall:.0f} s, {time.process_time() - cpu:.0f} s of CPU\n")
        summary = plan.summary
    show("Predicted", list(summary["relative_error"].values()))
    if "mesh" in options.checks:
        finer = fes2.score(cell, summary["runs"], NAMES, mesh=FINER_MESH, tolerance=FINER_TOLERANCE)
        show(f"On {FINER_MESH.x} × {FINER_MESH.r} nodes", list(finer.relative_error.values()))
    if "random" in options.checks:
        finalists = best_random_plans(cell, NAMES, as_limits(cell, 3, HOURS, 60, "1C", 10.0, PERIOD), 200)
        scores = [list(fes2.score(cell, runs, NAMES).relative_error.values()) for runs in finalists]
        show("Best of 200 random plans", min(scores, key=lambda errors: float(np.linalg.norm(errors))))
    if "scatter" in options.checks:
        show("Scatter of 100 fits", scatter(cell, NAMES, summary["runs"], 100))
    if "pyomo" in options.checks:
        compare_with_pyomo(cell)


if __name__ == "__main__":
    main()
