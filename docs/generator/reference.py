"""Completes the pages in docs/reference/ from the docstrings, the commands and the cell's parameters."""

import inspect
import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import typer.main
from sphinx.application import Sphinx

import fes2_pyomo as fes2
from fes2_pyomo.cell import PARAMETERS, QUANTITIES
from fes2_pyomo.cli.app import command_line
from fes2_pyomo.model.laboratory import LABORATORY
from fes2_pyomo.support.results import Result


def python() -> str:
    public = {name: getattr(fes2, name) for name in sorted(fes2.__all__) if not name.startswith("_")}
    sections: dict[str, list[str]] = {"Functions": [], "Inputs": [], "Results": [], "Errors": []}
    for name, member in public.items():
        if not inspect.isclass(member):
            sections["Functions"].append(f".. autofunction:: {name}\n")
        elif issubclass(member, Exception):
            sections["Errors"].append(f".. autoexception:: {name}\n")
        else:
            foreign = ", ".join(base.__name__ for base in member.__mro__ if not _is_ours(base))
            directive = f".. autoclass:: {name}\n   :members:\n   :inherited-members: {foreign}\n"
            sections["Results" if issubclass(member, Result) else "Inputs"].append(directive)
    return "\n".join(
        f"## {title}\n\n```{{eval-rst}}\n.. currentmodule:: fes2_pyomo\n\n" + "\n".join(directives) + "```\n"
        for title, directives in sections.items()
    )


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("fes2_pyomo")


def _hide_constructor(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> tuple[str, None] | None:
    """Users receive cells and results, and don't construct them."""
    return ("", None) if what == "class" and issubclass(member, Result | fes2.Cell) else None


def _skip_pydantic(app: Sphinx, what: str, name: str, *_: Any) -> bool | None:
    return True if name in ("model_config", "model_post_init") else None


def commands() -> str:
    sections = []
    for name, command in typer.main.get_command(command_line()).commands.items():
        arguments = [one.metavar for one in command.params if not one.opts[0].startswith("-")]
        usage = " ".join(["fes2", name, *arguments, "[OPTIONS]"])
        table = _table(["Option", "Meaning"], map(_option, command.params))
        sections.append(f"## fes2 {name}\n\n{_plain(command.help)}\n\n```text\n{usage}\n```\n\n{table}")
    return "\n".join(sections)


def _option(option: Any) -> list[str]:
    flags = [flag for flag in (*option.opts, *option.secondary_opts) if flag.startswith("-")]
    value = [] if getattr(option, "is_flag", False) else [option.metavar or "VALUE"]
    # A space after each bar lets a long list of choices wrap.
    written = " ".join(f"`{word.replace('|', ' | ')}`" for word in (*flags, *value))
    default = "" if option.default is None or option.default is False else f" The default is `{option.default}`."
    return [written, _plain(option.help or "") + default]


def parameters() -> str:
    cell, sections = fes2.load_cell("horner2022"), []
    for group, names in groupby(PARAMETERS, key=PARAMETERS.get):
        rows = [[f"`{name}`", _meaning(name, getattr(cell, name))] for name in names]
        sections.append(f"## {group}\n\n{_table(['Parameter', 'Meaning, default and range'], rows)}")
    rows = [[f"`{name}`", one.unit, _plain(one.description)] for name, one in LABORATORY.items()]
    note = "You can give these in place of the sizes that follow from them."
    return "\n".join([*sections, f"## Laboratory measures\n\n{note}\n\n{_table(['Name', 'Unit', 'Meaning'], rows)}"])


def _meaning(name: str, value: Any) -> str:
    if name not in QUANTITIES:
        default = f" Default: `{str(value).lower()}`." if isinstance(value, str | bool) else ""
        return f"{_plain(fes2.Cell.model_fields[name].description or '')}.{default}"
    one = QUANTITIES[name]
    unit = _plain(f" {one.unit}".rstrip())
    default = "not set" if value is None else f"{value:g}{unit}"
    fixed = "" if one.estimable else " It can't be estimated."
    return f"{_plain(one.description)}. Default: {default}. Range: {one.low:g} to {one.high:g}{unit}.{fixed}"


def _plain(text: str) -> str:
    """Text that Markdown leaves as it is, with its flags as code."""
    parts = re.split(r"(`[^`]*`|--[a-z-]+)", text)
    parts[0::2] = [re.sub(r"([*$<\[\\])", r"\\\1", part) for part in parts[0::2]]
    parts[1::2] = [f"`{part.strip('`')}`" for part in parts[1::2]]
    return "".join(parts)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


PLACEHOLDER = "`make docs` writes the rest of this page"
PAGES = {"docs/reference/python": python, "docs/reference/commands": commands, "docs/reference/parameters": parameters}


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    if page in PAGES:
        source[0] = source[0].partition(PLACEHOLDER)[0] + PAGES[page]()


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _complete)
    app.connect("autodoc-process-signature", _hide_constructor)
    app.connect("autodoc-skip-member", _skip_pydantic)
    return {"parallel_read_safe": True}
