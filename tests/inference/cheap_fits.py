"""Records and fits on a coarse mesh. The data comes from the same mesh, so the truth is known exactly."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import fes2_pyomo as fes2

ROOT = Path(__file__).parents[2]
NOISY_TABLES = [ROOT / "tests" / "reference" / f"noisy_C{hours}.csv" for hours in (5, 10, 20)]
RELEASED = ROOT / "tests" / "release" / "written" / "fit"
MESH = fes2.Mesh(3, 6)
TRUTH = fes2.load_cell()
SHELL, DIFFUSION = "shell_conductivity", "solid_diffusivity"
OFF = TRUTH.replace(shell_conductivity=2e-7, solid_diffusivity=5e-19)
AA = fes2.load_cell("lifes2-aa").replace(
    conversion_potential=1.55,
    conversion_slope=0.12,
    conversion_rate_constant=3e-11,
    psd_sigma=0.7,
    shell_conductivity=0.02,
)


@cache
def _simulated(cell, protocol, edit):
    return fes2.simulate(cell, protocol, mesh=MESH, tolerance=1e-4, edit=edit)


def record(protocol="Discharge at C/10", cell=TRUTH, *, period=60, noise=3e-3, seed=0, name="run", edit=None):
    return _simulated(cell, protocol, edit).sample(period, noise, seed).record(name)


def in_amperes(data, area):
    return replace(data, current=data.current * area, current_unit="A")


def fit(data, estimate=(SHELL, DIFFUSION), cell=OFF, **settings):
    return fes2.fit(cell, data, estimate, **{"mesh": MESH, "method": "reduced", **settings})


def change_summary(folder, **changes):
    """Rewrites keys of the fit.json in this folder."""
    path = folder / "fit.json"
    path.write_text(json.dumps(json.loads(path.read_text(encoding="utf-8")) | changes), encoding="utf-8")


def errors_from_truth(found, truth=TRUTH):
    """In standard errors."""
    return np.array([(one.value - getattr(truth, name)) / one.standard_error for name, one in found.parameters.items()])
