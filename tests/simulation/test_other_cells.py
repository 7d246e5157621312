"""Cells that nobody chose by hand, and parameters that must all take effect."""

import numpy as np
import pytest
from random_cells import errors_against_finer, random_case

import fes2_pyomo as fes2
from fes2_pyomo.cell import PARAMETERS
from fes2_pyomo.model.cell import OPTIONAL

PAPER = fes2.load_cell()
CYCLE = ["Discharge at 0.3 mA", "Charge at C/20 for 1 hour"]
CHANGES = {
    "series_resistance": 1e-3,
    "conversion_slope": 0.1,
    "conversion_table": {"extent": [0, 1], "voltage": [1.7, 1.5]},
    "particles": "monodisperse",
    "intercalation": False,
    "ideal_diffusion": True,
    "conversion": False,
    "reversible_conversion": True,
    "initial_lithiation": 0.65,
    "min_lithiation": 0.59,
    "ocv": {"polynomial": [4.5, -3.5]},
}
# These two are the ends of the core's range, which the cycle doesn't reach.
OWN_PROTOCOLS = {"min_lithiation": "Charge at C/20", "max_lithiation": "Discharge at C/20"}


@pytest.mark.parametrize("seed", (1, 2, 4, 6, 7))
def test_a_random_cell_is_solved_within_the_tolerance(seed):
    changes, rate = random_case(seed)
    step = f"Discharge at {rate!r}C"
    run = fes2.simulate(PAPER.replace(**changes), step)
    assert run.ended_by in ("cutoff", "exhausted") and run.mesh_error <= 1e-3
    assert all(np.isfinite(column).all() for column in run.columns.values())
    if run.mesh.x_stencil == "full":
        voltage, capacity = errors_against_finer(run, step)
        assert voltage < 1e-3 and capacity < 2e-3


def test_a_thin_layer_of_the_core_is_resolved_where_the_salt_runs_out():
    """The error in r falls so slowly there that the check of a coarse mesh would miss it."""
    changes, rate = random_case(473)
    step = f"Discharge at {rate!r}C"
    run = fes2.simulate(PAPER.replace(**changes), step)
    voltage, capacity = errors_against_finer(run, step)
    assert run.mesh.x_stencil == "three-point" and voltage < 1e-3 and capacity < 2e-3


@pytest.mark.parametrize("name", [name for name in PARAMETERS if name not in OPTIONAL])
def test_a_changed_parameter_takes_effect(name):
    def ends(cell):
        run = fes2.simulate(cell, OWN_PROTOCOLS.get(name, CYCLE), mesh=fes2.Mesh(3, 4), tolerance=2e-4)
        return np.array([(step.voltage_V, step.capacity_mAh_g / 100) for step in run.steps])

    # Poor conductors, so that the core's conductivity and the shell's diffusivity matter too.
    cell = PAPER.replace(binder_fraction=0.3, shell_diffusivity=1e-15)
    before = ends(cell)
    after = ends(cell.replace(**{name: CHANGES[name] if name in CHANGES else 0.9 * getattr(cell, name)}))
    assert np.abs(after - before).max() > 2e-4
    np.testing.assert_array_equal(ends(cell), before)


def test_the_tolerance_trades_work_for_accuracy():
    runs = [fes2.simulate(PAPER, "Discharge at C/10", tolerance=volts) for volts in (1e-2, 1e-3, 1e-4)]
    elements = [run.summary["mesh"]["elements"] for run in runs]
    assert elements[0] < elements[1] < elements[2]
    assert all(run.mesh_error <= run.tolerance for run in runs)
    assert runs[2].capacity == pytest.approx(335.97, abs=0.02)
