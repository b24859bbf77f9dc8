"""Load object code into this process. It needs llvmlite alone, which starts in a blink."""

from __future__ import annotations

import ctypes
from typing import Any

import llvmlite.binding as llvm

from gwrm_hpc.jit import host


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features, _ = host.target()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=cpu, features=features, opt=2, reloc="pic", codemodel="small", jit=True
    )


def is_in_libm(name: str) -> bool:
    return hasattr(ctypes.CDLL(None), name)


class NativeFunction:
    """`kernel(frame, ...) -> int` from object code. Other threads run while it does."""

    def __init__(self, code: bytes, arguments: int) -> None:
        # use_lmm keeps code and constants adjacent, as the small code model assumes.
        empty = llvm.parse_assembly("", llvm.create_context())
        self._engine = llvm.create_mcjit_compiler(empty, target_machine(), use_lmm=True)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * arguments)
        self._function = prototype(self._engine.get_function_address("kernel"))

    def __call__(self, *addresses: int) -> int:
        return int(self._function(*addresses))
