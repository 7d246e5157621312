"""From Pyomo expressions to CasADi.

A discretised model repeats a few shapes of expression thousands of times. Each shape is translated once, and then
mapped over the variables and constants of its instances.
"""

import operator
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import casadi as ca
import numpy as np
from pyomo.core import expr, is_fixed

from ...errors import InputError
from .components import number_in

_VARIABLE, _CONSTANT, _NAMED, _VARYING = "variable", "constant", "named", "operation that varies with the node"
_SMALLEST = 1e-150  # its square and its inverse square are both finite
_OPERATORS: dict[type, Callable[..., Any]] = {
    expr.SumExpression: lambda *terms: ca.sum1(ca.vertcat(*terms)),
    expr.ProductExpression: operator.mul,
    expr.DivisionExpression: operator.truediv,
    expr.NegationExpression: operator.neg,
    expr.Expr_ifExpression: ca.if_else,
    expr.EqualityExpression: ca.eq,
    expr.NotEqualExpression: ca.ne,
    expr.numeric_expr.MaxExpression: lambda *terms: reduce(ca.fmax, terms),
    expr.numeric_expr.MinExpression: lambda *terms: reduce(ca.fmin, terms),
}
_VARYING_OPERATORS = expr.UnaryFunctionExpression, expr.PowExpression, expr.InequalityExpression, expr.RangedExpression


@dataclass
class Group:
    """Expressions of one shape. `columns` and `constants` have a row for each, and fill the function's two inputs."""

    function: ca.Function
    rows: np.ndarray
    columns: np.ndarray
    constants: np.ndarray


Instance = tuple[int, list[int], list[float]]  # a shape, and the columns and constants that fill its slots


class ShapeReader:
    """Reads expressions, and numbers their variables in `variables` as it meets them.

    Named expressions are expanded, and fixed variables are taken as constants.
    """

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._column_of: dict[int, int] = {}
        self._kind_of: dict[type, Any] = {float: _CONSTANT, int: _CONSTANT}
        self._named: dict[int, Instance] = {}
        self._shape_of: dict[tuple[Any, ...], int] = {}
        self._functions: list[ca.Function] = []

    def groups(self, expressions: Iterable[Any]) -> list[Group]:
        return self._grouped(enumerate(map(self._read, expressions)))

    def _grouped(self, instances: Iterable[tuple[int, Instance]]) -> list[Group]:
        by_shape: dict[int, list[tuple[int, list[int], list[float]]]] = {}
        for row, (shape, columns, constants) in instances:
            by_shape.setdefault(shape, []).append((row, columns, constants))
        groups = []
        for shape, members in by_shape.items():
            rows, all_columns, all_constants = zip(*members, strict=True)
            arrays = np.array(rows), np.array(all_columns, dtype=int), np.array(all_constants, dtype=float)
            groups.append(Group(self._functions[shape], *arrays))
        return groups

    def _read(self, expression: Any) -> Instance:
        """Neither this nor `_walk` calls itself, since an expression may be deeper than Python's stack."""
        walks, instance = [self._walk(expression)], None
        while walks:
            try:
                walks.append(self._walk(walks[-1].send(instance)))  # type: ignore[arg-type]
                instance = None
            except StopIteration as done:
                walks.pop()
                instance = done.value
        return instance  # type: ignore[return-value]

    def _walk(self, expression: Any) -> Generator[Any, Instance, Instance]:
        """The shape is the expression in prefix, with slots in place of its leaves.

        Yields the body of each named expression that is new, and is sent its instance.
        """
        tokens: list[Any] = []
        columns: dict[int, int] = {}
        constants: dict[float, int] = {}
        emit, kind_of, column_of, named = tokens.append, self._kind_of, self._column_of, self._named
        waiting = [expression]
        while waiting:
            node = waiting.pop()
            kind = kind_of.get(node.__class__) or self._classify(node)
            if kind is _NAMED and id(node) not in named:
                named[id(node)] = yield node.expr
            if kind is _CONSTANT or (kind is _VARIABLE and node.fixed):
                emit(~constants.setdefault(node if node.__class__ is float else number_in(node), len(constants)))
            elif kind is _VARIABLE:
                column = column_of.setdefault(id(node), len(self.variables))
                if column == len(self.variables):
                    self.variables.append(node)
                emit(columns.setdefault(column, len(columns)))
            elif kind is _NAMED:
                shape, its_columns, its_constants = named[id(node)]
                column_slots = tuple([columns.setdefault(column, len(columns)) for column in its_columns])
                constant_slots = tuple([constants.setdefault(number, len(constants)) for number in its_constants])
                emit((shape, column_slots, constant_slots))
            else:
                operation, arguments = self._operation(node) if kind is _VARYING else (kind, node.args)
                emit((operation, len(arguments)))
                waiting += arguments[::-1]

        key = tuple(tokens)
        shape = self._shape_of.setdefault(key, len(self._functions))
        if shape == len(self._functions):
            self._functions.append(self._translate(key, len(columns), len(constants)))
        return shape, list(columns), list(constants)

    def _classify(self, node: Any) -> Any:
        """What holds for the node's whole class. A condition may be constant in one place and vary in the next."""
        kind: Any
        is_condition = isinstance(node, expr.relational_expr.RelationalExpression)
        if not is_condition and not (hasattr(node, "is_potentially_variable") and node.is_potentially_variable()):
            kind = _CONSTANT
        elif node.is_variable_type():
            kind = _VARIABLE
        elif node.is_named_expression_type():
            kind = _NAMED
        elif isinstance(node, _VARYING_OPERATORS):
            kind = _VARYING
        else:
            kind = next((meaning for base, meaning in _OPERATORS.items() if isinstance(node, base)), None)
        if kind is None:
            raise InputError(f"The model holds a {type(node).__name__}, which can't be differentiated here.")
        self._kind_of[node.__class__] = kind
        return kind

    def _operation(self, node: Any) -> tuple[Callable[..., Any], Any]:
        if isinstance(node, expr.UnaryFunctionExpression):
            return getattr(ca, node.getname().replace("abs", "fabs")), node.args
        if not isinstance(node, expr.PowExpression):
            return _ordering(node.strict), node.args
        base, exponent = node.args
        if is_fixed(exponent):
            return _power(number_in(exponent)), (base,)
        return _varying_power, node.args

    def _translate(self, tokens: tuple[Any, ...], variable_count: int, constant_count: int) -> ca.Function:
        variables, constants = ca.SX.sym("v", variable_count), ca.SX.sym("c", constant_count)
        leaves = variables.elements() + constants.elements()[::-1]
        stack: list[ca.SX] = []
        for token in reversed(tokens):
            if isinstance(token, int):
                stack.append(leaves[token])
            elif len(token) == 3:
                shape, column_slots, constant_slots = token
                stack.append(self._functions[shape](variables[list(column_slots)], constants[list(constant_slots)]))
            else:
                operation, count = token
                first = len(stack) - count
                stack[first:] = [operation(*stack[first:][::-1])]
        return ca.Function("shape", [variables, constants], [ca.cse(stack[0])])


@lru_cache
def _ordering(strict: bool | tuple[bool, bool]) -> Callable[..., Any]:
    if isinstance(strict, tuple):
        return lambda low, body, high: ca.logic_and(_ordering(strict[0])(low, body), _ordering(strict[1])(body, high))
    return ca.lt if strict else ca.le


@lru_cache(maxsize=1024)
def _power(exponent: float) -> Callable[[Any], Any]:
    """The exponent is part of the shape. As a slot, it would give x**1 the second derivative 0 · ∞ at zero."""
    return lambda base: base**exponent


def _varying_power(base: Any, exponent: Any) -> Any:
    """The derivative by the exponent holds 0 · log 0 where the base is zero, and its limit is zero."""
    at_zero, offset = 1 - ca.sign(base) ** 2, _SMALLEST ** ca.fabs(exponent) * ca.sign(exponent) ** 2
    return (base + at_zero * _SMALLEST) ** exponent - at_zero * offset


class InPlace:
    """Calls a CasADi function on arrays that it keeps, without the cost of converting them each time."""

    def __init__(self, function: ca.Function, *inputs: np.ndarray) -> None:
        self.inputs = inputs
        self.outputs = [np.zeros(function.nnz_out(index)) for index in range(function.n_out())]
        self._buffer, self.call = function.buffer()
        for index, array in enumerate(inputs):
            self._buffer.set_arg(index, array.reshape(-1, copy=False).data)
        for index, array in enumerate(self.outputs):
            self._buffer.set_res(index, array.data)
