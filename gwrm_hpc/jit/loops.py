"""`unrolled` and `over_variables` for numba: counting loops that carry a hint for LLVM."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model, type_callable

from gwrm_hpc.jit import language
from gwrm_hpc.jit.vector import INT64, UNROLL, UNROLL_IF_SMALL, hint_loop


class _CounterType(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("counter", types.int64)


@register_model(_CounterType)
class _CounterModel(models.StructModel):
    def __init__(self, manager: Any, kind: _CounterType) -> None:
        members = [("next", types.EphemeralPointer(types.int64)), ("stop", types.int64)]
        super().__init__(manager, kind, members)


def _define(function: Callable[..., Any], hint: str) -> None:
    type_callable(function)(lambda context: lambda count: _CounterType())

    @lower_builtin(function, types.Integer)
    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        builder.block.loop_hint = hint
        counter = context.make_helper(builder, signature.return_type)
        counter.next = cgutils.alloca_once_value(builder, INT64(0))
        counter.stop = context.cast(builder, values[0], signature.args[0], types.int64)
        return counter._getvalue()


_define(language.unrolled, UNROLL)
_define(language.over_variables, UNROLL_IF_SMALL)


@lower_builtin("iternext", _CounterType)
@iternext_impl(RefType.UNTRACKED)
def _count(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    counter = context.make_helper(builder, signature.args[0], values[0])
    index = builder.load(counter.next)
    builder.store(builder.add(index, INT64(1), flags=["nsw"]), counter.next)
    result.set_valid(builder.icmp_signed("<", index, counter.stop))
    result.yield_(index)


def attach_hints(function: ir.Function) -> None:
    """LLVM reads a hint from the jumps back to a loop's head, which exist only at the end."""
    for entry in function.blocks:
        if hasattr(entry, "loop_hint"):
            (head,) = entry.terminator.operands
            exits = [block.terminator for block in function.blocks if block is not entry]
            hint_loop([jump for jump in exits if head in jump.operands], entry.loop_hint)
