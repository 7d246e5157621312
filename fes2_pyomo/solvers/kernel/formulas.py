"""Applies one shape of expression to all its instances, in machine code or in NumPy."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...support.cache import cache_key
from ..translate.derivatives import LEAVES, NUMBER, Formula, Shape, Step, differentiated
from . import jit
from .emitter import INT, POINTER, POINTS, Emitter, Module
from .language import PYTHON_FUNCTIONS

Request = tuple[Shape, tuple[str, ...]]  # a shape, and the kinds of leaf to differentiate it by

_ADDRESSES: dict[bool, dict[Request, int]] = {True: {}, False: {}}


def addresses(requests: Sequence[Request], is_native: bool) -> list[int]:
    """Of functions for `language.call`, each of which takes (count, with_partials, results, operands, work, partials).

    For each of `count` instances, `operands` says where its leaves stand in `work`. The derivative by each leaf, if
    asked for, goes to the same place in `partials`.
    """
    with jit.lock:
        known = _ADDRESSES[is_native]
        missing = [request for request in dict.fromkeys(requests) if request not in known]
        if missing and is_native:
            symbols = dict(sorted((f"fes2.shape.{cache_key(request)}", request) for request in missing))
            found = jit.load(list(symbols), partial(assembly, symbols), list(symbols), optimise=False)
            known.update(zip(symbols.values(), found, strict=True))
        elif missing:
            for request in missing:
                PYTHON_FUNCTIONS.append(partial(_in_numpy, differentiated(*request)))
                known[request] = len(PYTHON_FUNCTIONS) - 1
        return [known[request] for request in requests]


def assembly(symbols: dict[str, Request]) -> str:
    module = Module()
    for symbol, request in symbols.items():
        _in_llvm(Emitter(module, symbol, "void", [INT, INT, *[POINTER] * 4]), differentiated(*request))
    return str(module)


def _in_llvm(code: Emitter, formula: Formula) -> None:
    count, with_partials, results, operands, work, partials = code.arguments
    with code.counting(0, count) as (instance, next_instance, _):
        first = code.apply("multiply", instance, formula.width)
        own_operands = code.offset(operands, INT, first)

        def leaf(position: int) -> Any:
            return code.load(
                code.offset(work, POINTS, code.load(code.offset(own_operands, INT, position), INT)), POINTS
            )

        values = _run(formula.value_steps, {}, leaf, code.apply)
        code.store(code.offset(results, POINTS, instance), POINTS, values[formula.result])
        if formula.partials:
            code.branch(with_partials, code.labels(1)[0], next_instance)
            own_partials = code.offset(partials, POINTS, first)
            _run(formula.partial_steps, values, leaf, code.apply)
            for position, step in formula.partials.items():
                code.store(code.offset(own_partials, POINTS, position), POINTS, values[step])
    code.finish()


def _in_numpy(formula: Formula, count: int, with_partials: bool, *arrays: np.ndarray) -> None:
    (results, operands, work, partials), width = arrays, formula.width
    leaf = work[operands[: count * width].reshape(count, width).T].__getitem__
    values = _run(formula.value_steps, {}, leaf, _apply_in_numpy)
    results[:count] = values[formula.result]
    if with_partials:
        _run(formula.partial_steps, values, leaf, _apply_in_numpy)
        for position, step in formula.partials.items():
            partials[position : count * width : width] = values[step]


def _apply_in_numpy(name: str, *arguments: Any) -> Any:
    return getattr(np, name)(*arguments)


def _run(
    steps: dict[int, Step], values: dict[int, Any], leaf: Callable[[int], Any], apply: Callable[..., Any]
) -> dict[int, Any]:
    """Adds the value of each step to those of the earlier ones."""
    for step, (name, *arguments) in steps.items():
        if name == NUMBER:
            values[step] = arguments[0]
        elif name in LEAVES:
            values[step] = leaf(*arguments)
        else:
            values[step] = apply(name, *map(values.__getitem__, arguments))
    return values
