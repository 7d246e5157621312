"""The error of a mesh, estimated from one solve, against a second solve on the coarser mesh."""

import math

import pyomo.core as pyo
import pytest

import fes2_pyomo as fes2
from fes2_pyomo.simulation import runs
from fes2_pyomo.simulation.mesh_error import estimated_gap, voltage_gap

PAPER = fes2.load_cell()
FULL = fes2.Mesh(4, 6), fes2.Mesh(5, 8)
CROWDED = [fes2.Mesh(x, r, "three-point", x_stretch=2.0, r_stretch=3.0) for x, r in ((11, 8), (21, 10))]


def gaps(cell, protocol, meshes, edit=None):
    coarse, fine = (fes2.simulate(cell, protocol, mesh=mesh, tolerance=1e-4, edit=edit)._solution for mesh in meshes)
    return estimated_gap(coarse.equations, fine), voltage_gap(coarse, fine)


@pytest.mark.parametrize(
    ("cell", "protocol", "meshes"),
    [
        (PAPER, "Discharge at C/5", FULL),
        (PAPER, ["Discharge at C/10 for 10 minutes", "Rest for 1 hour"] * 3, FULL),
        (PAPER, ["Discharge at C/10 until 1.8 V", "Rest for 10 minutes", "Charge at C/20 for 10 minutes"], FULL),
        (PAPER, "Hold at 2.1 V for 1 hour", FULL),
        (PAPER.replace(separator_thickness=25e-6), "Discharge at C/10 for 1 hour", FULL),
        (PAPER, "Discharge at 1C", CROWDED),
    ],
)
def test_the_estimate_is_the_gap_between_two_solves(cell, protocol, meshes):
    estimated, solved = gaps(cell, protocol, meshes)
    assert solved > 3e-4 and estimated == pytest.approx(solved, rel=0.3)


def test_one_solve_serves_where_the_first_mesh_is_fine_enough(monkeypatch):
    meshes, solve_on = [], runs.solve_on
    monkeypatch.setattr(runs, "solve_on", lambda *given: meshes.append(given[0].mesh) or solve_on(*given))
    run = fes2.simulate(PAPER, "Discharge at C/10")
    assert meshes == [run.mesh] and 0 < run.mesh_error <= run.tolerance


def test_two_solves_serve_where_an_edit_cannot_be_carried_to_the_coarser_mesh():
    def edit(m):
        m.inner = pyo.Var(m.time, m.x, initialize=0.0)
        m.copied = pyo.Constraint(
            m.time, m.x, rule=lambda m, t, x: m.inner[t, x] == m.salt[t, x] if x else pyo.Constraint.Skip
        )

    assert math.isnan(gaps(PAPER, "Discharge at C/10 for 1 hour", FULL, edit)[0])
    edited, plain = (fes2.simulate(PAPER, "Discharge at C/5", edit=one) for one in (edit, None))
    assert edited.mesh == plain.mesh and edited.mesh_error == pytest.approx(plain.mesh_error, abs=2e-4)
