"""Runs the examples of the manual, today's and the release's."""

import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SET_UP = ("make", "pip", "python3", "source")  # these made the environment that the tests run in


def run_commands(code, fes2_command):
    for words in filter(None, (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines())):
        assert words[0] in ("fes2", *SET_UP), f"{words} can't be run here"
        if words[0] == "fes2":
            result = fes2_command(*(path for word in words[1:] for path in _expanded(word)))
            assert result.code == 0, f"{words}: {result.err}"


def _expanded(word):
    return sorted(Path().glob(word)) if "*" in word else [word]
