"""One seed gives one result, wherever the jobs run and whatever stops them."""

import json
import logging
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from inference.cheap_fits import DIFFUSION, SHELL, fit, record

from fes2_pyomo.support.files import json_text
from fes2_pyomo.support.parallel import dask_executor


def analysed(seed=5, edit=None, **farm):
    """All three kinds of job, as fit.json has them."""
    found = fit(record(period=240), starts=4, seed=seed, edit=edit, **farm)
    summary = found.profile(SHELL, **farm).bootstrap(4, seed=seed, **farm).summary
    return json_text({**summary, "edited_equations": None})


@pytest.fixture(scope="module")
def serial():
    return analysed(workers=1)


def killer(folder):
    """An edit that changes nothing, but kills the first worker to call it after a job has been kept."""
    parent = os.getpid()

    def edit(m):
        if os.getpid() != parent and any(folder.glob("*.jsonl")):
            try:
                (folder / "killed").touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)

    return edit


def test_the_seed_matters(serial):
    assert analysed(seed=6, workers=1) != serial


def test_two_processes_agree_with_one_though_a_worker_is_killed(serial, tmp_path, caplog):
    assert analysed(edit=killer(tmp_path), workers=2, checkpoint=tmp_path) == serial
    assert (tmp_path / "killed").exists() and "A worker was lost" in caplog.text


def test_threads_agree(serial):
    with ThreadPoolExecutor(4) as threads:
        assert analysed(executor=threads) == serial


def test_dask_agrees_though_a_worker_is_killed(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    on_loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **on_loopback) as cluster,
        dask_executor(cluster.scheduler_address) as executor,
    ):
        assert analysed(edit=killer(tmp_path), executor=executor, checkpoint=tmp_path) == serial
    assert (tmp_path / "killed").exists()


def test_a_checkpoint_cut_short_is_resumed(serial, tmp_path, caplog):
    analysed(workers=1, checkpoint=tmp_path)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-20])
    with caplog.at_level(logging.INFO):
        assert analysed(workers=1, checkpoint=tmp_path) == serial
    assert caplog.text.count("with 3 of 4 done") == 2 and "with 1 of 2 done" in caplog.text


def test_a_checkpoint_is_not_used_for_other_data(tmp_path, caplog):
    data = record(period=240)
    with caplog.at_level(logging.INFO):
        for one in (data, replace(data, voltage=data.voltage + 1e-4)):
            fit(one, starts=2, workers=1, checkpoint=tmp_path)
    assert "resuming" not in caplog.text and len(list(tmp_path.iterdir())) == 2


def test_a_command_stopped_by_ctrl_c_resumes_to_the_same_result(fes2_command, tmp_path):
    record(period=240).table.to_csv(tmp_path / "run.csv", index=False)
    words = ["fit", tmp_path / "run.csv", "--estimate", f"{SHELL},{DIFFUSION}", "--mesh", "3,6", "--method", "reduced"]
    words += ["--starts", "12", "--workers", "1", "--no-plots", "--out"]
    command = [sys.executable, "-c", "from fes2_pyomo.cli import main; main()", *words, tmp_path / "stopped"]
    # A shell starts its background jobs deaf to Ctrl-C, and their children inherit that.
    command[2] = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); " + command[2]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("Multistart: 2 of"))
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130 and not (tmp_path / "stopped" / "fit.json").exists()
    kept = json.loads((tmp_path / "stopped" / "fit.incomplete.json").read_text())
    assert not kept["complete"] and kept["rmse_V"] < 0.01

    assert "resuming" in fes2_command(*words, tmp_path / "stopped").err
    fes2_command(*words, tmp_path / "straight")
    assert (tmp_path / "stopped" / "fit.json").read_text() == (tmp_path / "straight" / "fit.json").read_text()
    assert not (tmp_path / "stopped" / "fit.incomplete.json").exists()
