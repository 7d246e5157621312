"""Study files, and the data that they fetch."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from types import SimpleNamespace

import pytest
from inference.cheap_fits import DIFFUSION, NOISY_TABLES, SHELL, TRUTH

from fes2_pyomo import Estimate, InputError
from fes2_pyomo.inference.study import load_study

FORMAT_1 = Path(__file__).with_name("study_format_1.toml")
TABLE = NOISY_TABLES[0].read_bytes()
SIMPLE = f"estimate = ['{SHELL}']\n[[experiment]]\nname = 'Zelle ä'\nfile = '{NOISY_TABLES[0]}'\n"


def test_a_study_in_format_1_is_read():
    study = load_study(FORMAT_1)
    assert study.cell == TRUTH.replace(shell_conductivity=2e-7, thickness=1e-4)
    assert study.estimate == [Estimate(SHELL, low=1e-8, high=1e-6), Estimate(DIFFUSION, prior=9e-19, prior_sd=0.5)]
    choices = {"method": "reduced", "weighting": "rows", "loss": "robust"}
    assert study.settings == {**choices, "loss_scale": 0.02, "starts": 2, "seed": 7, "tolerance": 0.002}
    assert (study.profile, study.bootstrap) == (True, 3)
    fast, held = study.experiments
    assert (fast.name, len(fast.record), fast.weight, fast.estimate) == ("fast", 80, 2, [Estimate("series_resistance")])
    assert (len(held.record), held.held_out, held.set) == (226, True, {"temperature": 300})


def test_another_cell_replaces_the_start_but_not_the_fixed_values():
    cell = load_study(FORMAT_1, TRUTH.replace(shell_conductivity=5e-8), changes={"porosity": 0.4}).cell
    assert (cell.shell_conductivity, cell.thickness, cell.porosity) == (5e-8, 1e-4, 0.4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows_is_read(tmp_path, encoding):
    (tmp_path / "study.toml").write_text(SIMPLE, encoding=encoding, newline="\r\n")
    assert load_study(tmp_path / "study.toml").experiments[0].name == "Zelle ä"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2\n" + SIMPLE, "reads format 1"),
        ("strats = 3\n" + SIMPLE, "Did you mean 'starts'"),
        ("cell = 'lifes2_aa'\n" + SIMPLE, "Did you mean 'lifes2-aa'"),
        (SIMPLE + "heldout = true", "Did you mean 'held_out'"),
        (SIMPLE + "set = { temprature = 300 }", "study.toml'.*Did you mean 'temperature'"),
        (SIMPLE.replace("noisy_C5", "absent"), "absent.csv' does not exist"),
        ("estimate = ['area']", "experiment is missing"),
        ("estimate = [", "not valid TOML"),
    ],
)
def test_a_fault_in_a_study_is_named(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_study(tmp_path / "study.toml")


def test_an_unknown_parameter_in_a_study_is_named(tmp_path, fes2_command):
    """The fit checks the names, since an edit may add parameters."""
    (tmp_path / "study.toml").write_text(SIMPLE.replace(SHELL, "shell"), encoding="utf-8")
    done = fes2_command("fit", tmp_path / "study.toml", "--out", tmp_path / "out")
    assert done.code != 0 and "Unknown parameter 'shell'" in done.err


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A web server with one table, an empty cache, and a way to write a study that names the table."""
    monkeypatch.setattr("pooch.os_cache", lambda project: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("FES2_DATA", raising=False)
    (tmp_path / "served.csv").write_bytes(TABLE)
    requests = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

    def study(path="served.csv", content=TABLE):
        download = (
            f"url = 'http://127.0.0.1:{server.server_port}/{path}'\nsha256 = '{hashlib.sha256(content).hexdigest()}'"
        )
        (tmp_path / "study.toml").write_text(
            f"[[experiment]]\nfile = 'lab/run.csv'\n[downloads.'lab/run.csv']\n{download}"
        )
        return tmp_path / "study.toml"

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield SimpleNamespace(study=study, requests=requests)
        server.shutdown()


def test_a_file_is_downloaded_once(site):
    assert [len(load_study(site.study()).experiments[0].record) for _ in range(2)] == [80, 80]
    assert site.requests == ["/served.csv"]


def test_a_download_with_another_checksum_is_refused(site):
    with pytest.raises(InputError, match="checksum differs"):
        load_study(site.study(content=b"other"))


def test_a_failed_download_says_where_to_put_the_file(site):
    with pytest.raises(InputError, match="FOLDER/lab/run.csv.*FES2_DATA"):
        load_study(site.study("absent.csv"))


def test_a_local_copy_is_used_if_its_checksum_agrees(site, tmp_path, monkeypatch):
    monkeypatch.setenv("FES2_DATA", str(tmp_path))
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "run.csv").write_bytes(TABLE)
    assert len(load_study(site.study()).experiments[0].record) == 80 and site.requests == []
    with pytest.raises(InputError, match="checksum differs"):
        load_study(site.study(content=b"other"))
