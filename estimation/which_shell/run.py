"""Do electrons or ions limit the shell? python estimation/which_shell/run.py [FOLDER]

All the data is simulated. The true cell is the paper's, with a shell that hinders the electrons slightly and the ions
not at all. simulated_discharge.csv holds four columns of the table that this command writes:

    fes2 simulate --rate C/10 --set shell_conductivity=5e-5 --set shell_diffusivity=1e-9 --noise 3mV --seed 1
"""

import sys
from pathlib import Path

import fes2_pyomo as fes2
from fes2_pyomo.inference.study import load_study

TRUE_CELL = fes2.load_cell("horner2022").replace(shell_conductivity=5e-5, shell_diffusivity=1e-9)


def main(out: Path) -> None:
    studies = {name: load_study(Path(__file__).with_name(f"{name}.toml")) for name in ("electrical", "ionic")}
    fits = {name: fes2.fit(study.cell, study.experiments, study.estimate) for name, study in studies.items()}
    before = fes2.compare(fits)
    print(f"After one discharge:\n{before}\n", flush=True)

    plan = fes2.discriminate(fits)
    print(f"{plan}\n", flush=True)

    # In the laboratory, the cycler's files would take the place of these.
    new = [
        fes2.simulate(TRUE_CELL, steps).sample(period=60, noise=0.003, seed=1 + number).record(f"run {number}")
        for number, steps in enumerate(plan.runs, 1)
    ]
    refits = {
        name: fes2.fit(fit.cell, [*studies[name].experiments, *new], [*fit.parameters, "series_resistance"])
        for name, fit in fits.items()
    }
    after = fes2.compare(refits, leave_out=False)
    print(f"After the planned runs:\n{after}")

    for folder, result in {"before": before, "plan": plan, **refits, "after": after}.items():
        result.save(out / folder)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results/which_shell"))
