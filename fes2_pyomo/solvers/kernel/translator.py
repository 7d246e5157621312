"""Translates a compiled method's Python source, statement by statement. language.py says what it may hold."""

import ast
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from . import language
from .arrays import Array, Stored, elementwise, item_of, reduced, times_matrix
from .emitter import BOOL, FLOAT, INT, POINTER, POINTS, Emitter, Module, Value, kind_of, literal
from .language import Layout

_OPERATORS = {
    **{"Add": "add", "Sub": "subtract", "Mult": "multiply", "Div": "divide", "Pow": "power"},
    **{"BitAnd": "bitwise_and", "BitOr": "bitwise_or", "LShift": "left_shift", "RShift": "right_shift"},
    **{"Lt": "less", "LtE": "less_equal", "Gt": "greater", "GtE": "greater_equal", "Eq": "equal", "NotEq": "not_equal"},
}
_ELEMENTWISE: dict[Any, str] = {
    **{abs: "absolute", max: "max", min: "min", math.isfinite: "isfinite", math.log: "log", math.sqrt: "sqrt"},
    **{np.abs: "absolute", np.maximum: "maximum", np.where: "where"},
}
_REDUCTIONS = {np.sum: ("add", 0.0), np.max: ("maximum", -math.inf)}


class Method(NamedTuple):
    symbol: str
    result: str
    arguments: list[str]


class Instance(NamedTuple):
    """Its class has `fields`, which give the first word and the type of each, and `methods`."""

    owner: Any
    pointer: Value


def translate(module: Module, owner: type, method: Method, source: ast.FunctionDef, names: dict[str, Any]) -> None:
    """`names` are the method's globals, which are taken as constants."""
    code = Emitter(module, method.symbol, method.result, [POINTER, *method.arguments])
    translator = _Translator(code, names)
    for argument, value in zip(
        source.args.args, [Instance(owner, code.arguments[0]), *code.arguments[1:]], strict=True
    ):
        translator.bind(argument.arg, value)
    translator.run(source.body)
    code.finish()


class _Translator(ast.NodeVisitor):
    """A statement writes its code. An expression also returns a Value, an Array, an Instance or a Python constant."""

    def __init__(self, code: Emitter, names: dict[str, Any]) -> None:
        self.code, self._globals = code, {**names["__builtins__"], **names}
        self._variables: dict[str, tuple[Value, str]] = {}
        self._aliases: dict[str, Stored | Instance] = {}
        self._loops: list[list[str]] = []  # the labels for `continue` and `break`

    def run(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.visit(statement)

    def bind(self, name: str, value: Any) -> None:
        if isinstance(value, Stored | Instance) and name not in self._aliases:
            self._aliases[name] = value
        elif isinstance(value, Array | Instance):
            raise TypeError(f"'{name}' may name one stored array, or one object.")
        else:
            if name not in self._variables:
                self._variables[name] = self.code.variable(kind_of(value)), kind_of(value)
            self.code.store(*self._variables[name], value)

    def generic_visit(self, node: Any) -> None:
        raise TypeError(f"The kernel can't compile '{ast.unparse(node)}'.")

    # Statements

    def visit_Expr(self, node: ast.Expr) -> None:
        self.visit(node.value)

    def visit_Assign(self, node: ast.Assign) -> None:
        (target,) = node.targets
        self._assign(target, self.visit(node.value))

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        self._assign(node.target, self.visit(ast.BinOp(node.target, node.op, node.value)))

    def visit_If(self, node: ast.If) -> None:
        yes, no, end = self.code.labels(3)
        self.code.branch(self.visit(node.test), yes, no)
        self.run(node.body)
        self.code.jump(end, no)
        self.run(node.orelse)
        self.code.jump(end, end)

    def visit_While(self, node: ast.While) -> None:
        test, body, end = self.code.labels(3)
        self.code.jump(test, test)
        self.code.branch(self.visit(node.test), body, end)
        self._loop(node, [test, end])
        self.code.jump(test, end)

    def visit_For(self, node: Any) -> None:
        if self.visit(node.iter.func) is not range or len(node.iter.args) > 2:
            self.generic_visit(node.iter)
        first, stop = [0, *map(self.visit, node.iter.args)][-2:]
        with self.code.counting(first, stop) as (index, *labels):
            self.bind(node.target.id, index)
            self._loop(node, labels)

    def visit_Continue(self, _: ast.Continue) -> None:
        self.code.jump(self._loops[-1][0], *self.code.labels(1))

    def visit_Break(self, _: ast.Break) -> None:
        self.code.jump(self._loops[-1][1], *self.code.labels(1))

    def visit_Return(self, node: ast.Return) -> None:
        self.code.emit(f"ret {self.code.cast(self.visit(node.value), self.code.result) if node.value else 'void'}")
        self.code.enter(*self.code.labels(1))

    def _loop(self, node: ast.For | ast.While, labels: list[str]) -> None:
        if node.orelse:
            self.generic_visit(node)
        self._loops.append(labels)
        self.run(node.body)
        self._loops.pop()

    def _assign(self, target: Any, value: Any) -> None:
        if isinstance(target, ast.Tuple):
            for one, its_value in zip(target.elts, value, strict=True):
                self._assign(one, its_value)
        elif isinstance(target, ast.Name):
            self.bind(target.id, value)
        elif isinstance(target, ast.Attribute):
            self.code.store(*self._field(self.visit(target.value), target.attr), value)
        else:
            array, index = self._indexed(target)
            if index is None:
                array.fill(value)
            elif array.is_table:
                array.item(index).fill(value)
            else:
                self.code.store(array.place(index), array.kind, value)

    # Expressions

    def visit_Constant(self, node: ast.Constant) -> Any:
        return node.value

    def visit_Tuple(self, node: ast.Tuple) -> list[Any]:
        return list(map(self.visit, node.elts))

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id in self._variables:
            return self.code.load(*self._variables[node.id])
        return self._aliases.get(node.id) or self._constant(self._globals[node.id])

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        code, holder = self.code, self.visit(node.value)
        if not isinstance(holder, Instance):
            return self._constant(getattr(holder, node.attr))
        if node.attr in holder.owner.methods:
            return partial(self._call_method, holder.owner.methods[node.attr], holder.pointer)
        pointer, kind = self._field(holder, node.attr)
        if isinstance(kind, Layout):
            length, width = (code.load(code.offset(pointer, INT, word), INT) for word in (1, 2))
            stride = width if kind.is_table else None
            return Stored(code, code.load(pointer, POINTER), kind.item, length, stride, kind.is_table)
        return code.load(pointer, kind) if isinstance(kind, str) else Instance(kind, code.load(pointer, POINTER))

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        array, index = self._indexed(node)
        if isinstance(array, Value):
            return self.code.shuffle(array, index) if isinstance(index, tuple) else self.code.lane(array, index)
        return array if index is None else elementwise(array.item, index)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        left, right = self.visit(node.left), self.visit(node.right)
        if isinstance(node.op, ast.MatMult):
            return times_matrix(self.code, left, right)
        return self._apply(_OPERATORS[type(node.op).__name__], left, right)

    def visit_Compare(self, node: ast.Compare) -> Any:
        (operator,), (right,) = node.ops, node.comparators
        return self._apply(_OPERATORS[type(operator).__name__], self.visit(node.left), self.visit(right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        value = self.visit(node.operand)
        if isinstance(node.op, ast.Not):
            return self._apply("equal", value, 0)
        return self._apply("negative", value) if isinstance(node.op, ast.USub) else self.generic_visit(node)

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        """Both sides are computed."""
        return self._apply("where", *map(self.visit, (node.test, node.body, node.orelse)))

    def visit_BoolOp(self, node: ast.BoolOp) -> Value:
        code, result, (end,) = self.code, self.code.variable(BOOL), self.code.labels(1)
        for operand in node.values:
            truth = code.truth(self.visit(operand))
            code.store(result, BOOL, truth)
            code.branch(code.apply("equal", truth, isinstance(node.op, ast.And)), code.labels(1)[0], end)
        code.jump(end, end)
        return code.load(result, BOOL)

    def visit_Call(self, node: ast.Call) -> Any:
        if node.keywords:
            self.generic_visit(node)
        code, function, values = self.code, self.visit(node.func), list(map(self.visit, node.args))
        if function in _ELEMENTWISE:
            return self._apply(_ELEMENTWISE[function], *values)
        if function in _REDUCTIONS:
            return reduced(code, *_REDUCTIONS[function], *values)
        others: dict[Any, Callable[..., Any]] = {
            len: lambda array: array.length,
            int: lambda number: code.emit(f"fptosi {code.cast(number, FLOAT)} to {INT}", INT),
            np.add.at: self._add_at,
            language.spread: lambda number: code.cast(number, POINTS),
            language.call: self._call_address,
            language.lowest_bit: lambda word: code.call("llvm.cttz.i64", INT, word, literal(True, BOOL)),
        }
        if function in others or isinstance(function, partial):
            return others.get(function, function)(*values)
        return self.generic_visit(node)

    def _apply(self, operation: str, *values: Any) -> Any:
        return elementwise(partial(self.code.apply, operation), *values)

    def _add_at(self, target: Stored, indices: Array, values: Any) -> None:
        with self.code.counting(0, indices.length) as (index, *_):
            place = target.place(indices.item(index))
            total = self.code.apply("add", self.code.load(place, target.kind), item_of(values, index))
            self.code.store(place, target.kind, total)

    def _call_method(self, method: Method, instance: Value, *values: Any) -> Value:
        arguments = [self.code.cast(value, kind) for value, kind in zip(values, method.arguments, strict=True)]
        return self.code.call(method.symbol, method.result, instance, *arguments)

    def _call_address(self, address: Value, *values: Any) -> None:
        function = self.code.emit(f"inttoptr {address} to {POINTER}", POINTER)
        arguments = (value.pointer if isinstance(value, Stored) else self.code.cast(value, INT) for value in values)
        self.code.emit(f"call void {function.name}({', '.join(map(str, arguments))})")

    def _field(self, instance: Instance, name: str) -> tuple[Value, Any]:
        word, kind = instance.owner.fields[name]
        return self.code.offset(instance.pointer, INT, word), kind

    def _indexed(self, node: ast.Subscript) -> tuple[Any, Any]:
        """The array after any choice of column or slice, and the index that is left to apply, if any."""
        array, index = self.visit(node.value), node.slice
        if isinstance(node.slice, ast.Tuple):
            index, column = node.slice.elts[0], self.visit(node.slice.elts[1])
            array = array if column is None else array.column(column)  # a new axis is for NumPy's broadcasting
        if not isinstance(index, ast.Slice):
            return array, self.visit(index)
        if index.step:
            self.generic_visit(node)
        if index.lower or index.upper:
            array = array.part(self.visit(index.lower) if index.lower else 0, index.upper and self.visit(index.upper))
        return array, None

    def _constant(self, value: Any) -> Any:
        """A global array is Points or a matrix of them, or, if it holds integers, an order of the lanes."""
        if not isinstance(value, np.ndarray):
            return value
        if value.dtype != float:
            return tuple(value.tolist())
        if value.ndim == 1:
            return literal(value.tolist(), POINTS)
        return Array(len(value), lambda row: literal(value[row].tolist(), POINTS))
