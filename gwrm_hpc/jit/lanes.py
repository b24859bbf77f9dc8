"""Lanes and Mask as numba types over LLVM vectors, with their operators."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

from gwrm_hpc.jit.vector import BIT, DOUBLE, Vector, broadcast, vector_of

_SCALARS = (types.Integer, types.Float, types.IntEnumMember)


class LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"lanes{width}")

    def can_convert_from(self, context: Any, other: types.Type) -> Any:
        return Conversion.safe if isinstance(other, _SCALARS) else None

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if isinstance(other, _SCALARS) else None


class MaskType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"mask{width}")


@register_model(LanesType)
@register_model(MaskType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType | MaskType) -> None:
        element = DOUBLE if isinstance(kind, LanesType) else BIT
        super().__init__(manager, kind, vector_of(element, kind.width))


def _spread(context: Any, builder: Any, source: Any, lanes: LanesType, value: Any) -> ir.Value:
    if isinstance(source, types.IntEnumMember):
        source = source.dtype
    return broadcast(builder, context.cast(builder, value, source, types.float64), lanes.width)


for _scalar in _SCALARS:
    lower_cast(_scalar, LanesType)(_spread)


def _define(
    function: Any, operand: type, result: type, emit: Callable[..., ir.Value], arity: int = 2
) -> None:
    """Teach numba `function` on `operand`s; `emit` gets a builder and the LLVM values."""

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            vectors: Any = [kind for kind in arguments if isinstance(kind, operand)]
            if vectors and len(arguments) == arity:
                return result(vectors[0].width)(*[vectors[0]] * arity)
            return None

    @lower_builtin(function, *[operand] * arity)
    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        return emit(builder, *values)


def _arithmetic(function: Callable[..., Vector]) -> Callable[..., ir.Value]:
    return lambda builder, *values: function(*(Vector(builder, v) for v in values)).value


def _comparison(relation: str) -> Callable[..., ir.Value]:
    return lambda builder, a, b: Vector(builder, a).compare(relation, b)


for _name in ("add", "sub", "mul", "truediv"):
    for _spelling in (_name, f"i{_name}"):
        _emit = _arithmetic(getattr(operator, _name))
        _define(getattr(operator, _spelling), LanesType, LanesType, _emit)
for _unary in (operator.neg, abs):
    _define(_unary, LanesType, LanesType, _arithmetic(_unary), arity=1)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), LanesType, MaskType, _comparison(_sign))
for _function in (operator.and_, operator.iand):
    _define(_function, MaskType, MaskType, ir.IRBuilder.and_)
for _function in (operator.or_, operator.ior):
    _define(_function, MaskType, MaskType, ir.IRBuilder.or_)
_define(operator.invert, MaskType, MaskType, ir.IRBuilder.not_, arity=1)
