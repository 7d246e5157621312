"""Writes one function in LLVM's assembly language, from operations that have NumPy's names and meanings."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

BOOL, INT, FLOAT, POINTER = "i1", "i64", "double", "ptr"
POINTS, MASK = "<4 x double>", "<4 x i1>"  # at the start of an element and its three stages, in one register

C_FUNCTIONS = {
    **{name: name for name in ("exp", "log", "log10", "floor", "ceil", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "power": "pow",
}
MAX_MULTIPLIED_POWER = 8
_ARITHMETIC = {  # the instruction for floats, and the one for integers
    "add": ("fadd contract", "add"),
    "subtract": ("fsub contract", "sub"),
    "multiply": ("fmul contract", "mul"),
    "divide": ("fdiv", ""),
    "bitwise_and": ("", "and"),
    "bitwise_or": ("", "or"),
    "left_shift": ("", "shl"),
    "right_shift": ("", "ashr"),
}
_COMPARISONS = {
    "less": ("fcmp olt", "icmp slt"),
    "less_equal": ("fcmp ole", "icmp sle"),
    "greater": ("fcmp ogt", "icmp sgt"),
    "greater_equal": ("fcmp oge", "icmp sge"),
    "equal": ("fcmp oeq", "icmp eq"),
    "not_equal": ("fcmp une", "icmp ne"),
}
_INTRINSICS = {"absolute": "fabs", "sqrt": "sqrt"}
_WIDENING = (BOOL, INT, FLOAT, POINTS)


class Value(NamedTuple):
    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


class Module:
    """Functions that are compiled together."""

    def __init__(self) -> None:
        self.definitions: dict[str, str] = {}
        self.declarations: dict[str, str] = {}

    def __str__(self) -> str:
        outside = [text for name, text in self.declarations.items() if name not in self.definitions]
        return "\n".join([*outside, *self.definitions.values()])


class Emitter:
    """Its operations take `Value`s and Python's own numbers."""

    def __init__(self, module: Module, name: str, result: str, kinds: list[str]) -> None:
        self.module, self.result, self._name = module, result, name
        self.arguments = [Value(kind, f"%a{index}") for index, kind in enumerate(kinds)]
        self._variables: list[str] = []
        self._lines: list[str] = []
        self._labels = 0

    def finish(self) -> None:
        self.emit("ret void" if self.result == "void" else "unreachable")
        head = f'define {self.result} @"{self._name}"({", ".join(map(str, self.arguments))}) nounwind {{'
        self.module.definitions[self._name] = "\n".join([head, *self._variables, *self._lines, "}"])

    def emit(self, instruction: str, kind: str = "void") -> Value:
        value = Value(kind, f"%v{len(self._lines)}")
        self._lines.append(instruction if kind == "void" else f"{value.name} = {instruction}")
        return value

    def call(self, name: str, result: str, *arguments: Value) -> Value:
        kinds = ", ".join(argument.kind for argument in arguments)
        self.module.declarations[name] = f'declare {result} @"{name}"({kinds})'
        return self.emit(f'call {result} @"{name}"({", ".join(map(str, arguments))})', result)

    # Memory

    def variable(self, kind: str) -> Value:
        pointer = Value(POINTER, f"%m{len(self._variables)}")
        self._variables.append(f"{pointer.name} = alloca {kind}, align 8")
        return pointer

    def offset(self, pointer: Value, kind: str, index: Any) -> Value:
        return self.emit(f"getelementptr {kind}, {pointer}, {self.cast(index, INT)}", POINTER)

    def load(self, pointer: Value, kind: str) -> Value:
        return self.emit(f"load {kind}, {pointer}, align 8", kind)

    def store(self, pointer: Value, kind: str, value: Any) -> None:
        self.emit(f"store {self.cast(value, kind)}, {pointer}, align 8")

    # Control flow

    def labels(self, count: int) -> list[str]:
        self._labels += count
        return [f"b{number}" for number in range(self._labels - count, self._labels)]

    def enter(self, label: str) -> None:
        self._lines.append(f"{label}:")

    def jump(self, label: str, then: str) -> None:
        """Go to one block, and carry on writing in another."""
        self.emit(f"br label %{label}")
        self.enter(then)

    def branch(self, condition: Any, yes: str, no: str) -> None:
        """Carry on writing in `yes`."""
        self.emit(f"br {self.truth(condition)}, label %{yes}, label %{no}")
        self.enter(yes)

    @contextmanager
    def counting(self, first: Any, stop: Any) -> Iterator[tuple[Value, str, str]]:
        """A loop over a range. Gives the index, and the labels for `continue` and `break`."""
        counter, (test, body, advance, end) = self.variable(INT), self.labels(4)
        self.store(counter, INT, first)
        self.jump(test, test)
        index = self.load(counter, INT)
        self.branch(self.apply("less", index, stop), body, end)
        yield index, advance, end
        self.jump(advance, advance)
        self.store(counter, INT, self.apply("add", index, 1))
        self.jump(test, end)

    # Arithmetic

    def cast(self, value: Any, kind: str) -> Value:
        """To a kind that is at least as wide."""
        if not isinstance(value, Value):
            return literal(value, kind)
        if value.kind == kind:
            return value
        if _WIDENING.index(value.kind) > _WIDENING.index(kind):
            raise TypeError(f"A {value.kind} can't stand for a {kind}.")
        if kind == POINTS:
            first = self.emit(f"insertelement {POINTS} poison, {self.cast(value, FLOAT)}, i64 0", POINTS)
            return self.shuffle(first, (0, 0, 0, 0))
        if kind == FLOAT:
            return self.emit(f"sitofp {self.cast(value, INT)} to {FLOAT}", FLOAT)
        return self.emit(f"zext {value} to {INT}", INT)

    def truth(self, value: Any) -> Value:
        if kind_of(value) == MASK:
            return value
        return self.cast(value, BOOL) if kind_of(value) == BOOL else self.apply("not_equal", value, 0)

    def lane(self, points: Value, index: Any) -> Value:
        return self.emit(f"extractelement {points}, {self.cast(index, INT)}", FLOAT)

    def shuffle(self, points: Value, order: tuple[int, ...]) -> Value:
        lanes = ", ".join(f"i32 {lane}" for lane in order)
        return self.emit(f"shufflevector {points}, {POINTS} poison, <4 x i32> <{lanes}>", POINTS)

    def apply(self, operation: str, *values: Any) -> Value:
        if operation == "where":
            condition = self.truth(values[0])
            kind = POINTS if condition.kind == MASK else _widest(values[1:])
            return self.emit(f"select {condition}, {self.cast(values[1], kind)}, {self.cast(values[2], kind)}", kind)
        if operation in _COMPOUND:
            return _COMPOUND[operation](self.apply, *values)
        if operation == "power" and not isinstance(values[1], Value) and values[1] in range(1, MAX_MULTIPLIED_POWER):
            base, exponent = values
            return base if exponent == 1 else self.apply("multiply", base, self.apply("power", base, exponent - 1))
        for_floats, for_integers = _ARITHMETIC.get(operation) or _COMPARISONS.get(operation) or ("", "")
        kind = _widest([*values, 0 if for_integers else 0.0])
        operands = [self.cast(value, kind) for value in values]
        if operation in _INTRINSICS:
            return self.call(f"llvm.{_INTRINSICS[operation]}.{'v4' * (kind == POINTS)}f64", kind, *operands)
        if operation in C_FUNCTIONS:
            return self._c_function(f"fes2.{C_FUNCTIONS[operation]}", operands)
        instruction = for_integers if kind == INT else for_floats
        if not instruction:
            raise TypeError(f"The kernel has no {operation} for a {kind}.")
        result = kind if operation in _ARITHMETIC else MASK if kind == POINTS else BOOL
        return self.emit(f"{instruction} {operands[0]}, {operands[1].name}", result)

    def _c_function(self, name: str, operands: list[Value]) -> Value:
        """These calls are dear, and no equation holds at an element's start, so that lane gets the first stage's."""
        if operands[0].kind == FLOAT:
            return self.call(name, FLOAT, *operands)
        stages = [self.call(name, FLOAT, *(self.lane(operand, lane) for operand in operands)) for lane in (1, 2, 3)]
        result = self.cast(stages[0], POINTS)
        for lane in (2, 3):
            result = self.emit(f"insertelement {result}, {stages[lane - 1]}, i64 {lane}", POINTS)
        return result


def _maximum(apply: Any, a: Any, b: Any) -> Value:
    return apply("where", apply("not_equal", b, b), b, apply("max", a, b))


_COMPOUND: dict[str, Callable[..., Value]] = {
    "negative": lambda apply, a: apply("multiply", a, -1),
    "max": lambda apply, a, b: apply("where", apply("greater", b, a), b, a),  # Python's, which ignores a NaN in b
    "min": lambda apply, a, b: apply("where", apply("less", b, a), b, a),
    "maximum": _maximum,
    "isfinite": lambda apply, a: apply("less", apply("absolute", a), float("inf")),
}


def kind_of(value: Any) -> str:
    if isinstance(value, Value):
        return value.kind
    return BOOL if isinstance(value, bool) else INT if isinstance(value, int) else FLOAT


def literal(number: Any, kind: str) -> Value:
    """A constant. One of kind POINTS may be a sequence of four numbers."""
    if kind == POINTS:
        numbers = number if isinstance(number, list) else [number] * 4
        return Value(kind, "<" + ", ".join(str(literal(one, FLOAT)) for one in numbers) + ">")
    if kind == FLOAT:
        return Value(kind, "0x" + struct.pack(">d", number).hex())
    if isinstance(number, float):
        raise TypeError(f"{number} can't stand for a {kind}.")
    return Value(kind, str(int(number)))


def _widest(values: Any) -> str:
    return max(map(kind_of, values), key=_WIDENING.index)
