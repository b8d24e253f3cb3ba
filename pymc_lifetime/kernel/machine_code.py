"""The fourth step of the compiler: LLVM source turned into machine code, and the memory that holds it.

llvmlite compiles the text from `emit` for this very processor. The result is a function at an address in
memory, which `function` binds to data and calls.
"""

from __future__ import annotations

import threading
import weakref
from importlib import resources

import llvmlite.binding as llvm


class MachineCode:
    """The functions of some LLVM source. Whatever keeps one of their addresses must keep this object too."""

    def __init__(self, source: str) -> None:
        context = llvm.create_context()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source, context), _this_machine())
        # The code is freed when this object is collected, but not merely because Python is exiting.
        weakref.finalize(self, _free, self._engine, context).atexit = False
        self._engine.finalize_object()

    def get_function_address(self, name: str) -> int:
        return int(self._engine.get_function_address(name))


def _free(engine: llvm.ExecutionEngine, context: llvm.ContextRef) -> None:
    """Release an engine and then the context that it uses. The garbage collector would keep no such order."""
    engine.close()
    context.close()


def _this_machine() -> llvm.TargetMachine:
    """LLVM's description of this processor, so that the code may use its widest vectors."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every platform can tell
        features = ""
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=llvm.get_host_cpu_name(), features=features, opt=1, jit=True)


_drivers: MachineCode | None = None
_drivers_lock = threading.Lock()


def driver_address(name: str) -> int:
    """The address of a function in drivers.ll, which is compiled once and lasts as long as the process."""
    global _drivers
    with _drivers_lock:
        if _drivers is None:
            _drivers = MachineCode(resources.files(__package__).joinpath("drivers.ll").read_text("utf-8"))
    return _drivers.get_function_address(name)
