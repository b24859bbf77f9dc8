"""numba as a front end: a kernel function in, unoptimised LLVM modules out.

numba's own back end would optimise each function before the sizes are known, and cannot
leave a slot open. So it writes to a library that only collects the code.
"""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from inspect import get_annotations
from typing import Any

from llvmlite import ir
from numba.core import compiler, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from gwrm_hpc.jit import language, loops, primitives
from gwrm_hpc.jit.memory import numba_type
from gwrm_hpc.jit.vector import declare

_width: ContextVar[int] = ContextVar("width")
_taught: set[Callable[..., Any]] = set()


def translate(function: Callable[..., Any], symbol: str, width: int) -> list[str]:
    """Modules that export `function` as the C function `symbol`, callers before callees."""
    with global_compiler_lock:
        for marked in language.ROLES.keys() - _taught:
            _teach(marked)
        token = _width.set(width)
        try:
            compiled = _compile(function, width)
        finally:
            _width.reset(token)
        return [_export(compiled, symbol), *reversed(compiled.library.modules)]


class _Collector:
    """Stands in for a numba code library."""

    recorded_timings = None

    def __init__(self, inlining: str) -> None:
        self.inlining = inlining
        self.codegen = cpu_target.target_context.codegen()
        self.modules: dict[str, None] = {}
        self._reload_init: set[Any] = set()

    def create_ir_module(self, name: str) -> ir.Module:
        return ir.Module(name)

    def add_ir_module(self, module: ir.Module) -> None:
        for function in module.functions:
            if function.blocks:
                function.attributes.add(self.inlining)
                loops.attach_hints(function)
        self.modules[str(module)] = None

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, _Collector):
            self.modules.update(library.modules)
        else:  # one of numba's own implementations, such as min of two integers
            self.modules[str(library._get_module_for_linking())] = None


def _signature(function: Callable[..., Any], width: int) -> Any:
    annotations = get_annotations(function, eval_str=True)
    result = numba_type(annotations.pop("return"), width)
    return result(*(numba_type(kind, width) for kind in annotations.values()))


@cache
def _compile(function: Callable[..., Any], width: int) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.no_rewrites = True
    flags.error_model = "numpy"  # division by zero gives infinity, and raises nothing
    signature = _signature(function, width)
    inlining = "noinline" if language.ROLES[function] == "subroutine" else "alwaysinline"
    return compiler.compile_extra(
        cpu_target.typing_context,
        cpu_target.target_context,
        function,
        signature.args,
        signature.return_type,
        flags,
        {},
        library=_Collector(inlining),
    )


def _c_function(context: Any, module: ir.Module, symbol: str, signature: Any) -> ir.Function:
    is_void = signature.return_type == types.none
    result = ir.VoidType() if is_void else context.get_value_type(signature.return_type)
    return declare(module, symbol, result, *map(context.get_value_type, signature.args))


def _export(compiled: Any, symbol: str) -> str:
    context, module = cpu_target.target_context, ir.Module(symbol)
    signature = compiled.signature
    function = _c_function(context, module, symbol, signature)
    function.attributes.add("alwaysinline")
    if symbol == "kernel":  # frames overlap neither each other nor any array
        for argument in function.args:
            argument.add_attribute("noalias")
    builder = ir.IRBuilder(function.append_basic_block())
    result = _call(context, builder, compiled, function.args)
    if signature.return_type == types.none:
        builder.ret_void()
    else:
        builder.ret(result)
    return str(module)


def _call(context: Any, builder: ir.IRBuilder, compiled: Any, values: Any) -> ir.Value:
    callee = context.declare_function(builder.module, compiled.fndesc)
    result, arguments = compiled.signature.return_type, compiled.signature.args
    return context.call_conv.call_function(builder, callee, result, arguments, values)[1]


def _teach(function: Callable[..., Any]) -> None:
    """Let compiled code call a function that `language` has marked."""
    _taught.add(function)
    role = language.ROLES[function]

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            signature = _signature(function, _width.get())
            return self.context.resolve_overload(function, [signature], arguments, keywords)

    @lower_builtin(function, types.VarArg(types.Any))
    def lowering(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        if role == "primitive":
            result = getattr(primitives, function.__name__)(builder, _width.get(), *values)
        elif role == "slot":
            callee = _c_function(context, builder.module, f"slot.{function.__name__}", signature)
            result = builder.call(callee, values)
        else:
            compiled = _compile(function, _width.get())
            context.add_linking_libs([compiled.library])
            result = _call(context, builder, compiled, values)
        return context.get_dummy_value() if signature.return_type == types.none else result
