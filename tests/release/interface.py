"""Describes the public interface of the installed package. Run on the first release, it printed interface.json."""

import dataclasses
import inspect
import json

import typer.main

import fes2_pyomo as fes2
from fes2_pyomo.cli.app import command_line

# Users receive these and don't construct them, so their attributes count, and their constructors don't.
RESULTS = ("Simulation", "Fit", "Design", "Titration", "Sweep")


def signature(function):
    """For each argument: its position, or None if it is by keyword only, and its default."""
    return {
        one.name: [
            place if one.kind == one.POSITIONAL_OR_KEYWORD else None,
            "required" if one.default is one.empty else repr(one.default),
        ]
        for place, one in enumerate(inspect.signature(function).parameters.values())
        if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
    }


def attributes(kind):
    """Those of our own classes, less what Pydantic and Python add."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("fes2_pyomo")]
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    names = {*fields, *getattr(kind, "model_fields", ()), *(name for base in ours for name in vars(base))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def described():
    public = {name: getattr(fes2, name) for name in fes2.__all__}
    classes = {name: kind for name, kind in public.items() if inspect.isclass(kind)}
    callables = {name: one for name, one in public.items() if callable(one)}
    for name in (*RESULTS, "Cell", "InputError"):
        del callables[name]
    for name, kind in classes.items():
        methods = {part: getattr(kind, part, None) for part in attributes(kind)}
        callables |= {f"{name}.{part}": method for part, method in methods.items() if inspect.isfunction(method)}
    commands = typer.main.get_command(command_line()).commands
    return {
        "names": sorted(public),
        "signatures": {name: signature(function) for name, function in callables.items()},
        "attributes": {name: attributes(kind) for name, kind in classes.items()},
        "flags": {
            name: sorted(flag for one in command.params for flag in one.opts if flag.startswith("-"))
            for name, command in commands.items()
        },
        "presets": {
            name: fes2.load_cell(name).model_dump(mode="json", exclude={"description", "sources"})
            for name in ("horner2022", "lifes2-aa")
        },
    }


if __name__ == "__main__":
    sections = (
        f'"{section}": ' + json.dumps(part).replace("}, ", "},\n  ").replace('"], "', '"],\n  "')
        for section, part in described().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
