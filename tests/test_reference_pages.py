"""The reference, as Sphinx builds it, describes every public name, argument, flag and parameter."""

import dataclasses
import inspect
from xml.etree import ElementTree

import typer.main
from examples import ROOT
from release.interface import attributes
from sphinx.cmd.build import build_main

import fes2_pyomo as fes2
from fes2_pyomo.cli.app import command_line
from fes2_pyomo.model.cell import PARAMETERS
from fes2_pyomo.model.laboratory import LABORATORY


def test_the_reference_lacks_nothing(tmp_path):
    settings = ["-Dinclude_patterns=docs/reference/*.md", "-Droot_doc=docs/reference/python"]
    assert build_main(["-Q", "-bxml", "-c", str(ROOT / "docs/generator"), *settings, str(ROOT), str(tmp_path)]) == 0
    python, commands, parameters = (
        ElementTree.parse(tmp_path / "docs" / "reference" / f"{name}.xml")
        for name in ("python", "commands", "parameters")
    )
    missing = [*missing_names(python), *missing_flags(commands), *missing_parameters(parameters)]
    assert not missing, "; ".join(missing)


def missing_names(page):
    entries = {entry.find("desc_signature").get("fullname"): entry.find("desc_content") for entry in page.iter("desc")}
    for name, parts in public_names():
        entry = entries.get(name)
        if entry is None or entry.find("paragraph") is None:
            yield name
        else:
            listed = {text(one).lstrip("*") for one in entry.iterfind("field_list//literal_strong")}
            yield from (f"{name}: {part}" for part in parts if part not in listed)


def public_names():
    """Each function, class, method and property, with the arguments or fields that its entry must list."""
    for name in (name for name in fes2.__all__ if not name.startswith("_")):
        one = getattr(fes2, name)
        if not inspect.isclass(one):
            yield name, arguments(one)
            continue
        fields = [field.name for field in dataclasses.fields(one)] if dataclasses.is_dataclass(one) else []
        if one is fes2.Cell:
            fields = list(one.model_fields)
            yield name, one.model_fields.keys() - PARAMETERS.keys()  # those have their own page
        elif fields:
            yield name, [field for field in fields if not field.startswith("_")]
        else:
            yield name, arguments(one.__init__) if inspect.isfunction(one.__init__) else []
        for part in (part for part in attributes(one) if part not in fields):
            yield f"{name}.{part}", arguments(getattr(one, part)) if inspect.isroutine(getattr(one, part)) else []


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name != "self"] if callable(function) else []


def missing_flags(page):
    sections = {text(section.find("title")): section for section in page.iter("section")}
    for name, command in typer.main.get_command(command_line()).commands.items():
        rows = described_rows(sections[f"fes2 {name}"])
        for one in command.params:
            label = one.opts[0] if one.opts[0].startswith("-") else one.metavar.replace("|", " | ")
            if label not in rows or not one.help:
                yield f"fes2 {name} {label}"


def missing_parameters(page):
    names = PARAMETERS.keys() | LABORATORY.keys()
    return sorted(names - described_rows(page))


def described_rows(part):
    return {text(code) for row in part.iter("row") if text(row[-1]) for code in row[0].iter("literal")}


def text(element):
    return "".join(element.itertext()).strip()
