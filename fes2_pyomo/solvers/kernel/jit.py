"""Compiles LLVM's assembly language for this processor, keeps the result on disk, and loads it."""

import ctypes
import logging
import os
import platform
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from ...support.cache import cache_key, read_cached, source_checksum, write_cached
from .emitter import C_FUNCTIONS

log = logging.getLogger(__name__)

lock = threading.RLock()  # LLVM serves one thread at a time


def is_enabled() -> bool:
    """False where the environment variable FES2_KERNEL is "off", or where this machine can't run generated code."""
    return os.environ.get("FES2_KERNEL") != "off" and _machine() is not None


def description() -> str:
    """Which path is in use."""
    if is_enabled():
        return f"machine code from llvmlite, for {_machine().processor}"
    cause = "FES2_KERNEL is off" if os.environ.get("FES2_KERNEL") == "off" else "llvmlite doesn't work here"
    return f"NumPy and SciPy, which is many times slower ({cause})"


def load(identity: Any, assembly: Callable[[], str], names: list[str], optimise: bool) -> list[int]:
    """The addresses of the named functions. With the solvers' source, `identity` must determine the assembly."""
    with lock:
        machine = _machine()
        key = cache_key(identity, machine.identity, source_checksum("solvers"))
        code = read_cached(key)
        if code is None:
            code = machine.compile(assembly(), optimise)
            write_cached(key, code)
        return machine.link(code, names)


class _Machine:
    def __init__(self) -> None:
        import llvmlite
        import llvmlite.binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        llvm.check_jit_execution()
        self._llvm, self.processor = llvm, llvm.get_host_cpu_name()
        try:
            self._features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # not every system tells them
            self._features = ""
        self.identity = llvmlite.__version__, llvm.get_process_triple(), self.processor, self._features
        c_library = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
        for name in C_FUNCTIONS.values():
            llvm.add_symbol(f"fes2.{name}", ctypes.cast(getattr(c_library, name), ctypes.c_void_p).value)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), self._target(optimise=False))

    def compile(self, assembly: str, optimise: bool) -> bytes:
        llvm, target = self._llvm, self._target(optimise)
        module = llvm.parse_assembly(assembly)
        module.triple, module.data_layout = target.triple, str(target.target_data)
        module.verify()
        if optimise:
            # The loops are written as they should run, so it is enough to move the variables into registers.
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_simplify_cfg_pass()
            passes.run(module, llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options(1)))
        return target.emit_object(module)

    def link(self, code: bytes, names: list[str]) -> list[int]:
        self._engine.add_object_file(self._llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        return [self._engine.get_function_address(name) for name in names]

    def _target(self, optimise: bool) -> Any:
        relocation = "static" if platform.machine().lower() in ("x86_64", "amd64") else "default"
        target = self._llvm.Target.from_triple(self._llvm.get_process_triple())
        return target.create_target_machine(self.processor, self._features, int(optimise), relocation, jit=True)


@cache
def _machine() -> Any:
    try:
        with lock:
            return _Machine()
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        log.warning("The solver runs many times slower, since llvmlite doesn't work here: %s", error)
        return None
