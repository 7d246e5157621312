"""Reads Pyomo expressions into a `Graph`."""

from collections.abc import Sequence
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np
from pyomo.core import expr

from ...errors import InputError
from .components import number_in
from .derivatives import CONSTANT, NUMBER, STEADY, VARYING, Shape, Step
from .graph import SUM, Graph

MAX_TERMS = 4  # a longer sum is no part of a shape
_VARIABLE, _NAMED, _FUNCTION, _RELATION = "variable", "named", "function", "relation"
_OPERATIONS = {
    expr.SumExpression: "add",
    expr.ProductExpression: "multiply",
    expr.DivisionExpression: "divide",
    expr.PowExpression: "power",
    expr.NegationExpression: "negative",
    expr.AbsExpression: "absolute",
    expr.UnaryFunctionExpression: _FUNCTION,
    expr.Expr_ifExpression: "where",
    expr.numeric_expr.MaxExpression: "max",
    expr.numeric_expr.MinExpression: "min",
}
_NUMPY_NAMES = {f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")} | {
    "abs": "absolute"
}
_KINDS: dict[type, str] = {float: CONSTANT, int: CONSTANT}


class GraphReader:
    """Reads expressions into nodes, each of which it keeps once. A variable becomes a leaf, unless it is fixed."""

    def __init__(self, parameters: Sequence[Any], controls: Sequence[Any] = ()) -> None:
        """Both are fixed variables to keep as leaves. The parameters are steady."""
        self.variables: dict[int, Any] = {}  # those of the leaves that vary, by their nodes
        self._kinds: list[str] = []  # CONSTANT, STEADY or VARYING for each node
        self._depths: list[int] = []
        self._constants: dict[float, int] = {}
        self._shapes: dict[Shape, int] = {}
        self._nodes: dict[tuple[int, tuple[int, ...], tuple[float, ...]], int] = {}  # by shape, operands and weights
        self._parameters = [self._new(STEADY, 0) for _ in parameters]
        self._known = dict(zip(map(id, parameters), self._parameters, strict=True))
        for control in controls:
            self._add_variable(control)

    def read(self, expression: Any) -> int:
        """The node that holds its value."""
        kind = _KINDS.get(expression.__class__) or _classify(expression)
        if kind is CONSTANT:
            return self._constant(expression)
        if kind is _VARIABLE or kind is _NAMED:
            node = self._known.get(id(expression))
            if node is None:
                node = self._known[id(expression)] = self._read_component(expression, kind)
            return node
        if kind == "add" and _is_weighted(expression):
            return self._sum(expression)
        return self._instance(expression)

    def varies(self, node: int) -> bool:
        return self._kinds[node] is VARYING

    def graph(self, inputs: Sequence[Any], outputs: Sequence[int]) -> Graph:
        """Of the nodes read so far. `inputs` must hold every variable that was met, and may hold others or None."""
        given = [self._known.get(id(variable), -1) for variable in inputs]
        stray = self.variables.keys() - set(given)
        if stray:
            name = self.variables[min(stray)].name
            raise InputError(f"To march, each equation must hold at one time, but one reaches {name}.")
        kinds, depths = self._kinds, self._depths
        ordered = sorted(
            ((kinds[node] is VARYING, depths[node], shape, node, operands, weights))
            for (shape, operands, weights), node in self._nodes.items()
        )
        leaves = [*given, *self._parameters, *self._constants.values()]
        slots = np.zeros(len(kinds) + 1, dtype=np.int64)
        slots[leaves + [row[3] for row in ordered]] = np.arange(len(leaves) + len(ordered))
        keys = np.array([row[:3] for row in ordered], dtype=np.int64).reshape(-1, 3)
        changes = np.diff(keys, axis=0, prepend=-2, append=-2) != 0 if ordered else np.ones((1, 3), dtype=bool)
        batches, layers = np.flatnonzero(changes.any(axis=1)), np.flatnonzero(changes[:, :2].any(axis=1))
        starts = np.cumsum([0, *(len(row[4]) for row in ordered)], dtype=np.int64)
        # The sums of a batch take turns, a term each, so that no addition waits for the one before.
        nodes = np.repeat(np.arange(len(ordered)), np.diff(starts))
        turns = np.where(keys[nodes, 2] == SUM, np.arange(len(nodes)) - starts[nodes], 0)
        order = np.lexsort((turns, np.searchsorted(batches, nodes, side="right")))
        operands = slots[list(chain.from_iterable(row[4] for row in ordered))]
        weights = np.array(list(chain.from_iterable(row[5] or [0.0] * len(row[4]) for row in ordered)), dtype=float)
        return Graph(
            inputs=len(inputs),
            parameters=len(self._parameters),
            constants=np.array(list(self._constants), dtype=float),
            shapes=tuple(self._shapes),
            batch_shapes=keys[batches[:-1], 2],
            batch_slots=len(leaves) + batches,
            batch_operands=starts[batches],
            steady_batches=int(np.sum(keys[batches[:-1], 0] == 0)),
            layer_operands=starts[layers],
            operands=operands[order],
            readers=len(leaves) + nodes[order],
            weights=weights[order],
            outputs=slots[list(outputs)],
        )

    def _read_component(self, component: Any, kind: str) -> int:
        if kind is _NAMED:
            return self.read(component.expr)
        return self._constant(component) if component.fixed else self._add_variable(component)

    def _add_variable(self, variable: Any) -> int:
        node = self._known[id(variable)] = self._new(VARYING, 0)
        self.variables[node] = variable
        return node

    def _constant(self, constant: Any) -> int:
        number = constant if constant.__class__ is float else number_in(constant)
        node = self._constants.get(number)
        if node is None:
            node = self._constants[number] = self._new(CONSTANT, 0)
        return node

    def _sum(self, total: Any) -> int:
        terms = [term.args if _has_weight(term) else (1.0, term) for term in total.args]
        return self._node(SUM, tuple([self.read(term) for _, term in terms]), tuple([weight for weight, _ in terms]))

    def _instance(self, root: Any) -> int:
        steps: dict[Step, int] = {}
        operands: list[int] = []
        walked: dict[int, int] = {}  # the step of each expression, by its id
        leaves: dict[int, int] = {}  # and of each node

        def add(*step: Any) -> int:
            return steps.setdefault(step, len(steps))

        def leaf(node: int) -> int:
            kind = self._kinds[node]
            # Two constants that happen to be equal must not make another shape.
            if kind is CONSTANT or node not in leaves:
                leaves[node] = add(kind, len(operands))
                operands.append(node)
            return leaves[node]

        def walk(part: Any) -> int:
            kind = _KINDS.get(part.__class__) or _classify(part)
            if kind is CONSTANT or kind is _VARIABLE or kind is _NAMED:
                return leaf(self.read(part))
            step = walked.get(id(part))
            if step is None:
                apart = part is not root and self._stands_apart(part, kind)
                step = walked[id(part)] = leaf(self.read(part)) if apart else operation(part, kind)
            return step

        def operation(part: Any, kind: str) -> int:
            arguments = part.args
            if kind == "power" and _kind(arguments[1]) is CONSTANT:
                return add(kind, walk(arguments[0]), add(NUMBER, number_in(arguments[1])))
            if kind == "where":
                # Each branch is a node, since the derivative of the one not taken may not be a number.
                return add(kind, walk(arguments[0]), *[leaf(self.read(branch)) for branch in arguments[1:]])
            inner = [walk(argument) for argument in arguments]
            if kind == "add":
                return reduce(lambda a, b: add("add", a, b), inner)
            if kind == "max" or kind == "min":
                return reduce(
                    lambda a, b: add("where", add("less", *((a, b) if kind == "max" else (b, a))), b, a), inner
                )
            if kind is _RELATION:
                truth = add(NUMBER, 1.0)
                for name, left, right in zip(_comparisons(part), inner, inner[1:], strict=False):
                    truth = add("where", add(name, left, right), truth, add(NUMBER, 0.0))
                return truth
            return add(_NUMPY_NAMES.get(part.getname(), part.getname()) if kind is _FUNCTION else kind, *inner)

        walk(root)
        walk = None  # type: ignore[assignment]  # it refers to itself, and would wait for the garbage collector
        return self._node(self._shapes.setdefault(tuple(steps), len(self._shapes)), tuple(operands), ())

    def _stands_apart(self, part: Any, kind: str) -> bool:
        """A stencil does. So does a dear function of parameters alone, which is then computed once."""
        if kind == "add":
            return _is_weighted(part)
        return (kind == "power" or kind is _FUNCTION) and self._is_steady(part)

    def _is_steady(self, part: Any) -> bool:
        if _kind(part) in (CONSTANT, _VARIABLE, _NAMED):
            return not self.varies(self.read(part))
        return all(map(self._is_steady, part.args))

    def _node(self, shape: int, operands: tuple[int, ...], weights: tuple[float, ...]) -> int:
        node = self._nodes.get((shape, operands, weights))
        if node is None:
            kind = VARYING if VARYING in map(self._kinds.__getitem__, operands) else STEADY
            node = self._new(kind, 1 + max(map(self._depths.__getitem__, operands), default=0))
            self._nodes[shape, operands, weights] = node
        return node

    def _new(self, kind: str, depth: int) -> int:
        self._kinds.append(kind)
        self._depths.append(depth)
        return len(self._kinds) - 1


def _comparisons(relation: Any) -> list[str]:
    if isinstance(relation, expr.EqualityExpression | expr.NotEqualExpression):
        return ["equal" if isinstance(relation, expr.EqualityExpression) else "not_equal"]
    return ["less" if strict else "less_equal" for strict in np.atleast_1d(relation.strict)]


def _is_weighted(total: Any) -> bool:
    return total.nargs() > MAX_TERMS or sum(map(_has_weight, total.args)) > 1


def _has_weight(term: Any) -> bool:
    return _kind(term) == "multiply" and term.args[0].__class__ is float


def _kind(part: Any) -> str:
    return _KINDS.get(part.__class__) or _classify(part)


def _classify(part: Any) -> str:
    kind: str | None
    if isinstance(part, expr.relational_expr.RelationalExpression):
        kind = _RELATION
    elif not hasattr(part, "is_potentially_variable") or not part.is_potentially_variable():
        kind = CONSTANT
    elif part.is_variable_type():
        kind = _VARIABLE
    elif part.is_named_expression_type():
        kind = _NAMED
    else:
        kind = next((name for base, name in _OPERATIONS.items() if isinstance(part, base)), None)
    if kind is None:
        raise InputError(f"The model holds a {type(part).__name__}, which can't be differentiated here.")
    _KINDS[part.__class__] = kind
    return kind
