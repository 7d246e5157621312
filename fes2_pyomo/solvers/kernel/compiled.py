"""Objects whose state Python and machine code share, with methods that run in either."""

import ast
import ctypes
import inspect
from collections.abc import Callable, Iterator
from functools import partial, wraps
from itertools import groupby
from typing import Any, ClassVar, TypeVar, get_type_hints

import numpy as np

from . import jit
from .emitter import BOOL, FLOAT, INT, POINTS, Module
from .language import LANES, Layout, address_of
from .translator import Method, translate

_KINDS = {float: FLOAT, int: INT, bool: BOOL, type(None): "void"}
_C_TYPES: dict[str, Any] = {FLOAT: ctypes.c_double, INT: ctypes.c_int64, BOOL: ctypes.c_int64, "void": None}
_INTS, _FLOATS = np.dtype(np.int64), np.dtype(np.float64)
_WORDS_OF_ARRAY = 3  # its address, length and width

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Marks a method of a `Compiled` class. Python can call those that take and return single numbers."""

    @wraps(function)
    def run(self: "Compiled", *arguments: Any) -> Any:
        if not self.is_native:
            return function(self, *arguments)
        return (_LOADED.get(type(self)) or _machine_code(type(self)))[function.__name__](self.address, *arguments)

    return run  # type: ignore[return-value]


class Compiled:
    """Each annotated attribute of a subclass is a field that its compiled methods can use.

    A field holds a number, an array of a type from language.py, or another such object. The methods may change
    numbers, and what arrays hold.
    """

    fields: ClassVar[dict[str, tuple[int, Any]]]
    methods: ClassVar[dict[str, Method]]
    is_optimised: ClassVar[bool] = True  # which takes four times as long to compile
    _word_count: ClassVar[int]

    def __init_subclass__(cls) -> None:
        cls.fields, cls.methods, cls._word_count = {}, {}, 0
        for name, annotation in inspect.get_annotations(cls).items():
            kind = _kind(annotation)
            cls.fields[name] = cls._word_count, kind
            setattr(cls, name, (_Number if isinstance(kind, str) else _Reference)(name, cls._word_count, kind))
            cls._word_count += _WORDS_OF_ARRAY if isinstance(kind, Layout) else 1
        for name, member in vars(cls).items():
            if inspect.isfunction(member) and hasattr(member, "__wrapped__"):
                *arguments, result = map(_kind, get_type_hints(member, include_extras=True).values())
                cls.methods[name] = Method(f"fes2.{cls.__name__}.{name}", result, arguments)

    def __init__(self, is_native: bool) -> None:
        self.is_native, self.words = is_native, (ctypes.c_int64 * self._word_count)()
        self.address, self.floats = ctypes.addressof(self.words), np.frombuffer(memoryview(self.words))


class _Number:
    def __init__(self, _: str, word: int, kind: str) -> None:
        self._word, self._is_float = word, kind == FLOAT

    def __get__(self, instance: Compiled, _: type) -> Any:
        """NumPy's float, which divides by zero as the machine does."""
        return (instance.floats if self._is_float else instance.words)[self._word]

    def __set__(self, instance: Compiled, number: Any) -> None:
        if self._is_float:
            instance.floats[self._word] = number
        else:
            instance.words[self._word] = int(number)


class _Reference:
    """Reading one finds it among the instance's own attributes, which also keep it alive."""

    def __init__(self, name: str, word: int, kind: Any) -> None:
        self._name, self._word, self._kind = name, word, kind

    def __set__(self, instance: Compiled, value: Any) -> None:
        vars(instance)[self._name], word, kind = value, self._word, self._kind
        if not instance.is_native:
            return
        if not isinstance(kind, Layout):
            assert type(value) is kind and value.is_native
            instance.words[word] = value.address
            return
        shape, words = value.shape, instance.words
        assert value.dtype == (_INTS if kind.item is INT else _FLOATS)
        assert shape[1:] == (LANES,) if kind.item is POINTS else len(shape) == 1 + kind.is_table
        words[word], words[word + 1], words[word + 2] = address_of(value), shape[0], shape[-1]


def _kind(annotation: Any) -> Any:
    return annotation.__metadata__[0] if hasattr(annotation, "__metadata__") else _KINDS.get(annotation, annotation)


def assembly(*owners: type[Compiled]) -> str:
    module = Module()
    for owner in owners:
        source = ast.parse(inspect.getsource(inspect.getmodule(owner)))  # type: ignore[arg-type]
        body = next(node.body for node in source.body if isinstance(node, ast.ClassDef) and node.name == owner.__name__)
        for node in body:
            if isinstance(node, ast.FunctionDef) and node.name in owner.methods:
                translate(module, owner, owner.methods[node.name], node, vars(owner)[node.name].__wrapped__.__globals__)
    return str(module)


_LOADED: dict[type, dict[str, Callable[..., Any]]] = {}


def _machine_code(owner: type[Compiled]) -> dict[str, Callable[..., Any]]:
    """Classes are compiled together where they can be, since each module costs LLVM some time of its own."""
    with jit.lock:
        for is_optimised, group in groupby(dict.fromkeys(_missing(owner)), lambda one: one.is_optimised):
            owners = list(group)
            symbols = [method.symbol for one in owners for method in one.methods.values()]
            found = jit.load(symbols, partial(assembly, *owners), symbols, is_optimised)
            addresses = dict(zip(symbols, found, strict=True))
            for one in owners:
                _LOADED[one] = {
                    name: _callable(method, addresses[method.symbol])
                    for name, method in one.methods.items()
                    if POINTS not in (method.result, *method.arguments)
                }
        return _LOADED[owner]


def _missing(owner: type[Compiled]) -> Iterator[type[Compiled]]:
    """The class, after those of its fields, unless they are loaded."""
    if owner not in _LOADED:
        for _, kind in owner.fields.values():
            if isinstance(kind, type):
                yield from _missing(kind)
        yield owner


def _callable(method: Method, address: int) -> Callable[..., Any]:
    arguments = (_C_TYPES[kind] for kind in method.arguments)
    function = ctypes.CFUNCTYPE(_C_TYPES[method.result], ctypes.c_void_p, *arguments)(address)
    # Only the lowest bit of a truth value is defined.
    return (lambda *values: bool(function(*values) & 1)) if method.result == BOOL else function
