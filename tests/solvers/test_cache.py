"""The cache on disk saves work, and never changes a result."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from examples import ROOT

import fes2_pyomo as fes2
from fes2_pyomo.model.parts import conversion
from fes2_pyomo.simulation.equations import Equations
from fes2_pyomo.support import cache

SIMULATE = """
import json, sys, fes2_pyomo as fes2
run = fes2.simulate("horner2022", "Discharge at C/5 for 1 hour", mesh=fes2.Mesh(3, 4))
losses, heavy = run.columns["loss_kinetic_V"].tolist(), {"casadi", "scipy", "pandas", "pyomo"}
print(json.dumps([losses, sorted(heavy & set(sys.modules))]))
"""
posix = pytest.mark.skipif(os.name != "posix", reason="Windows has other permissions")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("FES2_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def processes(count):
    """With no compiler on the path."""
    environment = os.environ | {"PATH": "", "PYTHONPATH": str(ROOT), "FES2_KERNEL": "on"}
    running = [
        subprocess.Popen([sys.executable, "-c", SIMULATE], env=environment, stdout=subprocess.PIPE)
        for _ in range(count)
    ]
    return [json.loads(process.communicate()[0]) for process in running]


def test_processes_share_it_and_mend_it(folder):
    (result, _), (other, _) = processes(2)
    assert other == result
    whole = {path: (path.stat().st_ino, path.read_bytes()) for path in folder.iterdir()}
    assert processes(1) == [[result, []]]
    assert {path: path.stat().st_ino for path in folder.iterdir()} == {path: one[0] for path, one in whole.items()}

    contents = [content for _, content in whole.values()]
    for number, (path, (_, content)) in enumerate(whole.items()):
        flipped = content[:-50] + bytes([content[-50] ^ 1]) + content[-49:]
        path.write_bytes([b"", content[: len(content) // 2], flipped, contents[number - 1]][number % 4])
    assert processes(1)[0][0] == result
    assert all(cache.read_cached(path.stem) for path in whole)


def test_a_folder_that_cannot_be_written_costs_only_time(folder):
    folder.touch()
    cache.write_cached("key", b"content")
    assert cache.read_cached("key") is None
    assert Equations(fes2.load_cell(), fes2.Mesh(3, 3), None).dae.size


@posix
def test_it_is_private_and_trusts_nothing_that_others_could_have_written(folder, monkeypatch):
    cache.write_cached("key", b"content")
    (path,) = folder.iterdir()
    assert (folder.stat().st_mode | path.stat().st_mode) & 0o077 == 0
    assert cache.read_cached("key") == b"content"
    path.chmod(0o666)
    assert cache.read_cached("key") is None
    path.chmod(0o600)
    monkeypatch.setattr(os, "getuid", lambda: path.stat().st_uid + 1)
    assert cache.read_cached("key") is None


def test_where_files_have_no_owners_it_trusts_only_what_the_user_signed(folder, tmp_path, monkeypatch):
    def as_user(name):
        monkeypatch.setattr(cache, "_own_folder", lambda: tmp_path / name)

    monkeypatch.setattr(cache, "HAS_OWNERS", False)
    as_user("first")
    cache.write_cached("key", b"content")
    assert cache.read_cached("key") == b"content"
    as_user("second")
    assert cache.read_cached("key") is None


def test_a_user_with_no_home_needs_no_cache(monkeypatch):
    monkeypatch.setenv("FES2_CACHE", "~nobody-has-this-name/cache")
    monkeypatch.setattr(os.path, "expanduser", str)
    cache.write_cached("key", b"content")
    assert cache.read_cached("key") is None


def test_what_is_stored_holds_none_of_the_numbers_of_the_cell_that_came_first(tmp_path, monkeypatch):
    parts = {"separator_thickness": 2e-5, "double_layer_capacitance": 1, "heat_capacity": 500, "initial_voltage": 2}
    parts |= {"nucleation_overpotential": 0.05, "lithium_exchange_current": 10, "conversion_slope": 0.1}
    cell, stored = fes2.load_cell().replace(**parts), []
    for share in (1, 0.97):
        monkeypatch.setenv("FES2_CACHE", str(tmp_path / str(share)))
        other = cell.with_values({name: cell.value(name) * share for name in cell.model_parameters})
        Equations(other, fes2.Mesh(3, 3), None)
        stored.append({path.name: path.read_bytes() for path in (tmp_path / str(share)).iterdir()})
    assert stored[0] and stored[0] == stored[1]


def test_it_keeps_what_was_used_last_and_deletes_only_its_own_files(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 2500)
    for age, key in enumerate("ab"):
        cache.write_cached(key, bytes(1000))
        os.utime(folder / f"{key}.fes2", (age, age))
    (folder / "notes.txt").write_bytes(bytes(5000))
    cache.read_cached("a")
    cache.write_cached("c", bytes(1000))
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c", "notes"]


def test_other_equations_are_not_taken_from_it(folder, monkeypatch):
    def constants(cell):
        return Equations(cell, fes2.Mesh(3, 3), None).dae.graph.constants

    cell = fes2.load_cell()
    first = constants(cell)
    assert np.array_equal(constants(cell), first)
    assert not np.array_equal(constants(cell.replace(ideal_diffusion=not cell.ideal_diffusion)), first)
    monkeypatch.setattr(conversion, "LAST_OF_CORE", 1.234e-6)
    assert 1.234e-6 in constants(cell)


def test_an_edit_that_differs_only_on_a_fine_mesh_takes_effect(folder):
    def voltage(volts):
        def edit(m):
            drop = volts if len(m.x) > 4 else 0.0
            for t in m.time:
                m.terminal_voltage[t] = m.voltage[t] == m.solid_potential[t, m.x.last()] - drop

        run = fes2.simulate("horner2022", "Discharge at C/20 for 1 minute", mesh=fes2.Mesh(5, 4), edit=edit)
        return run.steps[0].voltage_V

    assert voltage(0.01) - voltage(0.03) == pytest.approx(0.02, abs=1e-5)
