"""The LLVM code for each primitive of `language`, under the same name.

Each gets the builder, the width and its arguments' LLVM values.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value

from gwrm_hpc.jit import elementary
from gwrm_hpc.jit.language import LOCAL_LENGTH
from gwrm_hpc.jit.vector import (
    DOUBLE,
    INT64,
    Vector,
    advanced,
    assemble,
    broadcast,
    extract,
    on_stack,
    row_of,
    vector_of,
)


def _on_vectors(function: Callable[..., Vector]) -> Callable[..., Value]:
    return lambda builder, width, *values: function(*(Vector(builder, v) for v in values)).value


splat = _on_vectors(lambda x: x)
minimum = _on_vectors(Vector.minimum)
maximum = _on_vectors(Vector.maximum)
sqrt = _on_vectors(lambda x: x.intrinsic("sqrt"))
floor = _on_vectors(lambda x: x.intrinsic("floor"))
log = _on_vectors(elementary.log)
exp = _on_vectors(elementary.exp)
rough_log2 = _on_vectors(elementary.rough_log2)
rough_reciprocal = _on_vectors(elementary.rough_reciprocal)


def where(builder: IRBuilder, width: int, mask: Value, chosen: Value, otherwise: Value) -> Value:
    return builder.select(mask, chosen, otherwise)


def is_finite(builder: IRBuilder, width: int, x: Value) -> Value:
    return abs(Vector(builder, x)).compare("<", math.inf)


def any_lane(builder: IRBuilder, width: int, mask: Value) -> Value:
    packed = ir.IntType(width)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, packed), packed(0))


def lane_count(builder: IRBuilder, width: int) -> Value:
    return INT64(width)


def lane_index(builder: IRBuilder, width: int) -> Value:
    return assemble(builder, [DOUBLE(k) for k in range(width)])


def lane(builder: IRBuilder, width: int, x: Value, index: Value) -> Value:
    return extract(builder, x, index)


def exchanged(builder: IRBuilder, width: int, x: Value, bits: Value) -> Value:
    result = x
    for j in range(width if width > 1 else 0):
        other = extract(builder, x, builder.xor(bits, INT64(j)))
        result = builder.insert_element(result, other, INT64(j))
    return result


def gather(builder: IRBuilder, width: int, source: Value, index: Value) -> Value:
    addresses = _pointers(builder, width, _addresses(builder, width, source, index))
    return assemble(builder, [builder.load(address) for address in addresses])


def scatter(
    builder: IRBuilder, width: int, target: Value, index: Value, value: Value, mask: Value
) -> None:
    # Lanes outside the mask write to a dummy: a branch for each would be mispredicted.
    dummy = broadcast(builder, builder.ptrtoint(on_stack(builder, DOUBLE, 1), INT64), width)
    addresses = builder.select(mask, _addresses(builder, width, target, index), dummy)
    for k, address in enumerate(_pointers(builder, width, addresses)):
        builder.store(extract(builder, value, k), address)


def load(builder: IRBuilder, width: int, source: Value, first: Value) -> Value:
    return builder.load(_vector_at(builder, width, source, first), align=8)


def store(builder: IRBuilder, width: int, target: Value, first: Value, value: Value) -> None:
    builder.store(value, _vector_at(builder, width, target, first), align=8)


def local(builder: IRBuilder, width: int) -> Value:
    return on_stack(builder, vector_of(DOUBLE, width), LOCAL_LENGTH)


def row_from(builder: IRBuilder, width: int, row: Value, first: Value) -> Value:
    return advanced(builder, row, first)


def grid_from(builder: IRBuilder, width: int, grid: Value, first: Value) -> Value:
    return builder.insert_value(grid, row_of(builder, grid, first), 0)


def doubles_from(builder: IRBuilder, width: int, doubles: Value, first: Value) -> Value:
    return advanced(builder, doubles, first)


def _vector_at(builder: IRBuilder, width: int, base: Value, first: Value) -> Value:
    return builder.bitcast(advanced(builder, base, first), vector_of(DOUBLE, width).as_pointer())


def _addresses(builder: IRBuilder, width: int, base: Value, index: Value) -> Value:
    """As integers. Adding 2^52 leaves a whole number in the low bits, on any CPU."""
    offset = Vector(builder, index).like(2.0**52)
    whole = builder.sub((offset + index).bits(), offset.bits())
    first = broadcast(builder, builder.ptrtoint(base, INT64), width)
    return builder.add(first, builder.shl(whole, offset.integers(3)))


def _pointers(builder: IRBuilder, width: int, addresses: Value) -> list[Value]:
    return [
        builder.inttoptr(extract(builder, addresses, k), DOUBLE.as_pointer()) for k in range(width)
    ]
