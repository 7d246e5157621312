"""Differentiates one shape of expression, in reverse mode.

A shape is a list of steps, of which the last is its value. A step is the name of a NumPy function followed by the
earlier steps that it takes, or a number, or a leaf with its position among the shape's operands.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

NUMBER = "number"
CONSTANT, STEADY, VARYING = LEAVES = "constant", "steady", "varying"  # a steady leaf depends on parameters alone

Step = tuple[Any, ...]
Shape = tuple[Step, ...]


class Formula(NamedTuple):
    """The steps that give a shape's value, and its derivative by the leaf at each of some positions."""

    width: int
    value_steps: dict[int, Step]
    partial_steps: dict[int, Step]  # the further ones that the derivatives need
    result: int
    partials: dict[int, int]


class _Term(np.lib.mixins.NDArrayOperatorsMixin):
    """A step. Arithmetic on it adds more steps to its list, unless they are there already."""

    def __init__(self, steps: dict[Step, int], index: int) -> None:
        self.steps, self.index = steps, index

    def __array_ufunc__(self, function: np.ufunc, _: str, *arguments: Any) -> Any:
        factors = [argument for argument in arguments if isinstance(argument, _Term) or argument != 1]
        if function is np.multiply and len(factors) == 1:
            return factors[0]
        return self.then(function.__name__, *arguments)

    def then(self, name: str, *arguments: Any) -> "_Term":
        step = name, *(_index(self.steps, argument) for argument in arguments)
        return _Term(self.steps, self.steps.setdefault(step, len(self.steps)))


def _index(steps: dict[Step, int], value: Any) -> int:
    return value.index if isinstance(value, _Term) else steps.setdefault((NUMBER, float(value)), len(steps))


def _where(condition: _Term, yes: Any, no: Any) -> _Term:
    return condition.then("where", condition, yes, no)


def _power(d: Any, f: Any, x: Any, y: Any) -> tuple[Any, ...]:
    """At x = 0 the derivative by the exponent holds 0 · log 0, whose limit is zero."""
    return d * y * x ** (y - 1), _where(x == 0, 0, d * f * np.log(x))


# From the derivative d of the result by a step, the step's value f and its arguments, those by each argument.
_RULES: dict[str, Callable[..., tuple[Any, ...]]] = {
    "add": lambda d, f, x, y: (d, d),
    "subtract": lambda d, f, x, y: (d, -d),
    "multiply": lambda d, f, x, y: (d * y, d * x),
    "divide": lambda d, f, x, y: (d / y, -(d / y) * f),
    "power": _power,
    "negative": lambda d, f, x: (-d,),
    "absolute": lambda d, f, x: (_where(x > 0, d, _where(x < 0, -d, 0)),),
    "where": lambda d, f, condition, x, y: (None, _where(condition, d, 0), _where(condition, 0, d)),
    "sqrt": lambda d, f, x: (d / (2 * f),),
    "exp": lambda d, f, x: (d * f,),
    "log": lambda d, f, x: (d / x,),
    "log10": lambda d, f, x: (d / (x * np.log(10)),),
    "sin": lambda d, f, x: (d * np.cos(x),),
    "cos": lambda d, f, x: (-d * np.sin(x),),
    "tan": lambda d, f, x: (d * (1 + f * f),),
    "sinh": lambda d, f, x: (d * np.cosh(x),),
    "cosh": lambda d, f, x: (d * np.sinh(x),),
    "tanh": lambda d, f, x: (d * (1 - f * f),),
    "arcsin": lambda d, f, x: (d / np.sqrt(1 - x * x),),
    "arccos": lambda d, f, x: (-d / np.sqrt(1 - x * x),),
    "arctan": lambda d, f, x: (d / (1 + x * x),),
    "arcsinh": lambda d, f, x: (d / np.sqrt(x * x + 1),),
    "arccosh": lambda d, f, x: (d / np.sqrt(x * x - 1),),
    "arctanh": lambda d, f, x: (d / (1 - x * x),),
    **dict.fromkeys(("floor", "ceil", "less", "less_equal", "equal", "not_equal"), lambda *_: ()),
}


def differentiated(shape: Shape, by: tuple[str, ...]) -> Formula:
    """With the derivatives by the leaves of these kinds."""
    steps = {step: index for index, step in enumerate(shape)}
    terms = [step[1] if step[0] == NUMBER else _Term(steps, index) for step, index in steps.items()]
    result = len(shape) - 1
    slopes: dict[int, Any] = {result: 1.0}
    for index, (name, *arguments) in reversed(list(enumerate(shape))) if by else ():
        if index in slopes and name not in (NUMBER, *LEAVES):
            shares = _RULES[name](slopes[index], terms[index], *(terms[argument] for argument in arguments))
            for argument, share in zip(arguments, shares, strict=False):
                if share is not None:
                    slopes[argument] = slopes[argument] + share if argument in slopes else share
    partials = {step[1]: _index(steps, slopes.get(index, 0)) for index, step in enumerate(shape) if step[0] in by}

    needed = {result, *partials.values()}
    for (name, *arguments), index in reversed(steps.items()):
        if index in needed and name not in (NUMBER, *LEAVES):
            needed.update(arguments)
    width = sum(step[0] in LEAVES for step in shape)
    further = {index: step for step, index in steps.items() if index in needed and index > result}
    return Formula(width, dict(enumerate(shape)), further, result, partials)
