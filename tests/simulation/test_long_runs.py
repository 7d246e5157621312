"""The memory that a long run takes, beside that of its solution."""

import tracemalloc

import numpy as np

import fes2_pyomo as fes2
from fes2_pyomo.support import files

MESH = fes2.Mesh(4, 20)


def peak_memory(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_many_steps_are_never_held_twice():
    steps = ["Discharge at C/10 for 0.1 s", "Rest for 1 s"]
    assert fes2.simulate("horner2022", steps, mesh=MESH).columns  # compiled before the count starts
    run, marching = peak_memory(lambda: fes2.simulate("horner2022", steps, repeat=400, mesh=MESH))
    size = run._solution.trajectory.values.nbytes
    assert marching < 1.7 * size
    assert peak_memory(lambda: (run.columns, run.profiles(), run.core_profiles()))[1] < 1.5 * size


def test_the_check_of_the_mesh_takes_less_room_than_two_more_solutions():
    steps = ["Discharge at C/50 for 1 s", "Rest for 10 s"]
    assert fes2.simulate("horner2022", steps).columns
    run, peak = peak_memory(lambda: fes2.simulate("horner2022", steps, repeat=400))
    assert peak < 3.3 * run._solution.trajectory.values.nbytes


def test_a_long_table_is_written_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "ROWS_AT_ONCE", 100)
    run = fes2.simulate("horner2022", "Discharge at C/5 for 50 s", mesh=MESH).sample(0.01)
    assert run.columns
    assert peak_memory(lambda: run.save(tmp_path, plots=False))[1] < (tmp_path / "timeseries.csv").stat().st_size


def test_a_long_table_is_drawn_with_fewer_rows_and_its_extremes():
    run = fes2.simulate("horner2022", "Discharge at C/5 for 50 s", mesh=MESH).sample(0.001, noise=0.003)
    voltage, drawn = run.columns["voltage_V"], run.plot().lines[0].get_ydata()
    assert len(drawn) < len(voltage) / 2 and np.ptp(drawn) == np.ptp(voltage)
