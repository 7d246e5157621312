"""Runs the examples of the manual, today's and the release's."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SET_UP = ("make", "pip", "python3", "source")  # these made the environment that the tests run in


class Block(NamedTuple):
    language: str
    when: str  # "slow" runs in `make test-slow`, "manual" never, and "" in both that and `make test`
    code: str


def blocks(page):
    return [Block(*found) for found in re.findall(r"^```(\w*) ?(.*)\n((?s:.*?))^```", page.read_text(), re.MULTILINE)]


def examples(page, *whens):
    return [block for block in blocks(page) if block.language in ("sh", "python") and block.when in whens]


def run_commands(code, fes2_command):
    for words in filter(None, (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines())):
        assert words[0] in ("fes2", *SET_UP), f"{words} can't be run here"
        if words[0] == "fes2":
            result = fes2_command(*(path for word in words[1:] for path in _expanded(word)))
            assert result.code == 0, f"{words}: {result.err}"


def _expanded(word):
    return sorted(Path().glob(word)) if "*" in word else [word]
