import csv
import io
import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest

from fes2_pyomo import InputError
from fes2_pyomo.support.files import csv_parts, json_text, read_document, write_files


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_document_is_read_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_bytes(f'format = 1{newline}unit = "µm"{newline}'.encode(encoding))
    assert read_document(tmp_path / "a.toml", "study") == {"unit": "µm"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "holds no settings"),
        (b"a = 1\nb = 0,5", "not valid TOML.*line 2.*'b = 0,5'"),
        (b"format = 2", "reads format 1.*upgrade"),
        (b"a = 1\nb = '\xb5m'", "Line 2 .* UTF-8"),
    ],
)
def test_a_bad_document_is_refused(tmp_path, content, message):
    (tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_document(tmp_path / "a.toml", "study")


def test_no_break_spaces_count_as_spaces_outside_quotes(tmp_path):
    (tmp_path / "a.toml").write_text('name\u00a0=\u00a0"a\u00a0b"  # it\'s mine\n\u00a0 rows = 2', encoding="utf-8")
    assert read_document(tmp_path / "a.toml", "study") == {"name": "a\u00a0b", "rows": 2}


def test_json_is_strict():
    found = json.loads(json_text({"values": np.array([1.5, np.nan, np.inf])}))
    assert (found["format"], found["values"]) == (1, [1.5, None, None])


def test_csv_keeps_digits_and_quotes_text():
    text = "".join(csv_parts({"time": np.array([36000.001, np.nan]), "note": ['a, "b"', "=1+1"]}))
    assert list(csv.reader(io.StringIO(text))) == [["time", "note"], ["36000.001", 'a, "b"'], ["", "'=1+1"]]


def test_an_incomplete_result_stands_beside_the_last_until_a_complete_one_comes(tmp_path):
    write_files(tmp_path, {"a.csv": "first", "a.png": "figure"})
    write_files(tmp_path, {"a.csv": "part"}, complete=False, replaces=["a.png"])
    assert contents(tmp_path) == {"a.csv": "first", "a.png": "figure", "a.incomplete.csv": "part"}
    write_files(tmp_path, {"a.csv": "second"}, replaces=["a.png"])
    assert contents(tmp_path) == {"a.csv": "second", "a.earlier.png": "figure"}


def test_a_file_that_cannot_be_written_leaves_the_others_as_they_were(tmp_path):
    write_files(tmp_path, {"a.csv": "first"})
    (tmp_path / "b.csv").mkdir()
    with pytest.raises(InputError, match="b.csv.*is a folder"):
        write_files(tmp_path, {"a.csv": "second", "b.csv": "second"})
    (tmp_path / "b.csv").rmdir()
    assert contents(tmp_path) == {"a.csv": "first"}


def test_ctrl_c_between_two_files_does_not_mix_two_results(tmp_path, monkeypatch):
    write_files(tmp_path, {"a.csv": "first", "b.csv": "first"})
    rename = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (rename(*paths), os.kill(os.getpid(), signal.SIGINT)))
    with pytest.raises(KeyboardInterrupt):
        write_files(tmp_path, {"a.csv": "second", "b.csv": "second"})
    assert contents(tmp_path) == {"a.csv": "second", "b.csv": "second"}
