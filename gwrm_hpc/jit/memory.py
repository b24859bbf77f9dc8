"""Rows, grids, frames and constants as numba types: pointers, and offsets set at link time."""

from __future__ import annotations

import operator
from typing import Any, get_args, get_origin

from llvmlite import ir
from numba.core import types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.core.typing.templates import infer_getattr as register_attributes
from numba.extending import (
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
)

from gwrm_hpc.jit import language, layout
from gwrm_hpc.jit.lanes import LanesType, MaskType
from gwrm_hpc.jit.vector import (
    DOUBLE,
    INT64,
    advanced,
    make_table,
    on_stack,
    row_of,
    table_of,
    vector_of,
)

_STACK_VECTORS = 512


class ArrayType(types.Type):
    def __init__(self, element: types.Type, rank: int) -> None:
        self.element, self.rank = element, rank
        super().__init__(f"{element}[{rank}]")


class FrameType(types.Type):
    def __init__(self, frame: type, width: int) -> None:
        self.frame, self.width = frame, width
        super().__init__(f"{frame.__module__}.{frame.__name__}{width}")

    def can_convert_to(self, context: Any, other: types.Type) -> Any:
        is_parent = isinstance(other, FrameType) and issubclass(self.frame, other.frame)
        return Conversion.safe if is_parent else None


class ConstantsType(types.Dummy):
    def __init__(self, constants: type) -> None:
        self.constants = constants
        super().__init__(f"{constants.__module__}.{constants.__name__}")


def numba_type(annotation: Any, width: int) -> types.Type:
    if isinstance(annotation, type) and issubclass(annotation, language.Frame):
        return FrameType(annotation, width)
    if get_origin(annotation) is tuple:
        return types.Tuple([numba_type(part, width) for part in get_args(annotation)])
    return {
        None: types.none,
        bool: types.boolean,
        int: types.int64,
        float: types.float64,
        language.Lanes: LanesType(width),
        language.Mask: MaskType(width),
        language.Row: ArrayType(LanesType(width), 1),
        language.Grid: ArrayType(LanesType(width), 2),
        language.Doubles: ArrayType(types.float64, 1),
        language.Matrix: ArrayType(types.float64, 2),
    }[annotation]


@register_model(ArrayType)
class _ArrayModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: ArrayType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(
            manager, kind, table_of(element) if kind.rank == 2 else element.as_pointer()
        )


@register_model(FrameType)
class _FrameModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: FrameType) -> None:
        super().__init__(manager, kind, DOUBLE.as_pointer())


register_model(ConstantsType)(models.OpaqueModel)
typeof_impl.register(type(language.Constants))(lambda value, context: ConstantsType(value))
lower_cast(FrameType, FrameType)(lambda context, builder, child, parent, value: value)


def _symbol(builder: ir.IRBuilder, name: str, kind: ir.Type) -> ir.Value:
    symbol = builder.module.globals.get(name) or ir.GlobalVariable(builder.module, kind, name)
    symbol.global_constant = True
    return symbol


def _linked(builder: ir.IRBuilder, name: str | int, kind: ir.Type = INT64) -> ir.Value:
    if isinstance(name, int):
        return INT64(name)
    return builder.load(_symbol(builder, name, kind))


def _index_type(array: Any, index: Any) -> types.Type | None:
    if isinstance(array, ArrayType) and isinstance(index, types.Integer):
        return types.int64
    if isinstance(array, ArrayType) and isinstance(index, types.BaseTuple) and array.rank == 2:
        return types.UniTuple(types.int64, 2)
    return None


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        array, index = arguments[0], _index_type(*arguments)
        if index is None:
            return None
        is_row = array.rank == 2 and index == types.int64
        return (ArrayType(array.element, 1) if is_row else array.element)(array, index)


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        array, index = arguments[0], _index_type(*arguments[:2])
        return None if index is None else types.none(array, index, array.element)


def _address(builder: Any, signature: Any, array: Any, index: Any) -> ir.Value:
    if signature.args[0].rank == 1:
        return advanced(builder, array, index)
    if signature.args[1] == types.int64:
        return row_of(builder, array, index)
    row, column = (builder.extract_value(index, part) for part in (0, 1))
    return advanced(builder, row_of(builder, array, row), column)


@lower_builtin(operator.getitem, ArrayType, types.Any)
def _get_item(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
    address = _address(builder, signature, *values)
    if isinstance(signature.return_type, ArrayType):
        return address
    return builder.load(address)


@lower_builtin(operator.setitem, ArrayType, types.Any, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(builder, signature, *values[:2]))
    return context.get_dummy_value()


@register_attributes
class _FrameFields(AttributeTemplate):
    key = FrameType

    def generic_resolve(self, frame: FrameType, name: str) -> types.Type | None:
        field = layout.fields(frame.frame).get(name)
        return field and numba_type(field.kind, frame.width)


def _field_address(context: Any, builder: Any, frame: FrameType, base: Any, name: str) -> ir.Value:
    field = layout.fields(frame.frame)[name]
    entry = context.get_value_type(
        numba_type(language.Lanes if field.sizes else field.kind, frame.width)
    )
    address = advanced(builder, base, _linked(builder, field.symbol))
    return builder.bitcast(address, entry.as_pointer())


@lower_getattr_generic(FrameType)
def _get_field(context: Any, builder: Any, frame: FrameType, base: Any, name: str) -> ir.Value:
    field = layout.fields(frame.frame)[name]
    address = _field_address(context, builder, frame, base, name)
    if field.kind is language.Grid:
        return make_table(builder, address, _linked(builder, field.sizes[1]))
    if layout.is_scratch(field):
        words = _linked(builder, f"{field.kind.__name__}.words")
        fits = builder.icmp_signed("<=", words, INT64(_STACK_VECTORS * frame.width))
        stack = on_stack(builder, vector_of(DOUBLE, frame.width), _STACK_VECTORS)
        return builder.select(fits, *(builder.bitcast(at, base.type) for at in (stack, address)))
    return address if field.kind is language.Row else builder.load(address)


@lower_setattr_generic(FrameType)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    frame, given = signature.args
    field = layout.fields(frame.frame)[name]
    if field.sizes:
        raise TypeError(f"{field.symbol} is set entry by entry")
    value = context.cast(builder, values[1], given, numba_type(field.kind, frame.width))
    builder.store(value, _field_address(context, builder, frame, values[0], name))


@register_attributes
class _ConstantFields(AttributeTemplate):
    key = ConstantsType

    def generic_resolve(self, owner: ConstantsType, name: str) -> types.Type | None:
        field = layout.fields(owner.constants).get(name)
        return field and numba_type(field.kind, 1)


@lower_getattr_generic(ConstantsType)
def _get_constant(context: Any, builder: Any, owner: ConstantsType, _: Any, name: str) -> ir.Value:
    field = layout.fields(owner.constants)[name]
    if field.kind in (int, float):
        return _linked(builder, field.symbol, INT64 if field.kind is int else DOUBLE)
    first = _symbol(builder, field.symbol, DOUBLE)
    if field.kind is language.Matrix:
        return make_table(builder, first, _linked(builder, f"{field.symbol}.columns"))
    return first
