"""LLVM vectors with Python's operators: the one place that emits arithmetic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

DOUBLE = ir.DoubleType()
BIT, INT32, INT64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)

UNROLL, KEEP_ROLLED = "llvm.loop.unroll.full", "llvm.loop.unroll.disable"
UNROLL_IF_SMALL = "gwrm.unroll.if.small"  # the linker turns this into one of the two


def declare(module: ir.Module, name: str, result: ir.Type, *arguments: ir.Type) -> ir.Function:
    return module.globals.get(name) or ir.Function(module, ir.FunctionType(result, arguments), name)


def table_of(element: ir.Type) -> ir.Type:
    """A Grid or a Matrix: its first entry, and the length of a row."""
    return ir.LiteralStructType([element.as_pointer(), INT64])


def make_table(builder: ir.IRBuilder, first: ir.Value, row_length: ir.Value) -> ir.Value:
    table = builder.insert_value(ir.Constant(table_of(first.type.pointee), None), first, 0)
    return builder.insert_value(table, row_length, 1)


def advanced(builder: ir.IRBuilder, pointer: ir.Value, count: ir.Value | int) -> ir.Value:
    return builder.gep(pointer, [INT64(count) if isinstance(count, int) else count], inbounds=True)


def on_stack(builder: ir.IRBuilder, kind: ir.Type, count: int) -> ir.Value:
    with builder.goto_entry_block():
        return builder.bitcast(builder.alloca(ir.ArrayType(kind, count)), kind.as_pointer())


def row_of(builder: ir.IRBuilder, table: ir.Value, row: ir.Value) -> ir.Value:
    first, row_length = (builder.extract_value(table, part) for part in (0, 1))
    return advanced(builder, first, builder.mul(row, row_length))


def vector_of(element: ir.Type, width: int) -> ir.Type:
    """One lane is a plain scalar: LLVM's x86 back end can crash on vectors of one bit."""
    return element if width == 1 else ir.VectorType(element, width)


def extract(builder: ir.IRBuilder, vector: ir.Value, lane: ir.Value | int) -> ir.Value:
    if not isinstance(vector.type, ir.VectorType):
        return vector
    return builder.extract_element(vector, INT32(lane) if isinstance(lane, int) else lane)


def assemble(builder: ir.IRBuilder, scalars: Sequence[ir.Value]) -> ir.Value:
    if len(scalars) == 1:
        return scalars[0]
    vector = ir.Constant(ir.VectorType(scalars[0].type, len(scalars)), ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, INT32(lane))
    return vector


def broadcast(builder: ir.IRBuilder, scalar: ir.Value, width: int) -> ir.Value:
    if width == 1:
        return scalar
    kind = ir.VectorType(scalar.type, width)
    if isinstance(scalar, ir.Constant):
        return ir.Constant(kind, [scalar] * width)
    first = builder.insert_element(ir.Constant(kind, ir.Undefined), scalar, INT32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(INT32, width), None))


def hint_loop(back_edges: Sequence[ir.Instruction], hint: str) -> None:
    """Tell LLVM whether to unroll the loop that `back_edges` close."""
    module = back_edges[0].module
    option = module.add_metadata([hint])
    loop = ir.values.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, option)  # LLVM tells loops apart by this reference to itself
    for edge in back_edges:
        edge.set_metadata("llvm.loop", loop)


@dataclass(frozen=True)
class Vector:
    """A vector of doubles. No fast-math flag is set, so LLVM cannot change its rounding."""

    builder: ir.IRBuilder
    value: ir.Value

    @property
    def width(self) -> int:
        return int(getattr(self.value.type, "count", 1))

    def like(self, other: Any) -> Vector:
        """A Vector, a number or an LLVM value, as a Vector."""
        if isinstance(other, Vector):
            return other
        if isinstance(other, int | float):
            other = broadcast(self.builder, DOUBLE(float(other)), self.width)
        return Vector(self.builder, other)

    def __add__(self, other: Any) -> Vector:
        other = self.like(other)
        for term, rest in ((other, self), (self, other)):
            if factors := term._factors():
                return factors[0].intrinsic("fmuladd", factors[1], rest)
        return self.like(self.builder.fadd(self.value, other.value))

    def __sub__(self, other: Any) -> Vector:
        other = self.like(other)
        if self._factors() or other._factors():
            return self + -other
        return self.like(self.builder.fsub(self.value, other.value))

    def __neg__(self) -> Vector:
        if factors := self._factors():  # stay a product, which a sum can fuse
            return self.like(self.builder.fneg(factors[0].value)) * factors[1]
        return self.like(self.builder.fneg(self.value))

    def __mul__(self, other: Any) -> Vector:
        return self.like(self.builder.fmul(self.value, self.like(other).value))

    def __truediv__(self, other: Any) -> Vector:
        return self.like(self.builder.fdiv(self.value, self.like(other).value))

    def __abs__(self) -> Vector:
        return self.intrinsic("fabs")

    def _factors(self) -> list[Vector]:
        if getattr(self.value, "opname", None) != "fmul":
            return []
        return [self.like(operand) for operand in self.value.operands]

    def compare(self, relation: str, other: Any) -> ir.Value:
        """As in Python, only != holds for NaN."""
        emit = self.builder.fcmp_unordered if relation == "!=" else self.builder.fcmp_ordered
        return emit(relation, self.value, self.like(other).value)

    def where(self, mask: ir.Value, otherwise: Any) -> Vector:
        return self.like(self.builder.select(mask, self.value, self.like(otherwise).value))

    def minimum(self, other: Any) -> Vector:
        return self.where(self.compare("<", other), other)

    def maximum(self, other: Any) -> Vector:
        return self.where(self.compare(">", other), other)

    def intrinsic(self, name: str, *others: Any) -> Vector:
        operands = [self.value, *(self.like(other).value for other in others)]
        kinds = [self.value.type] * (1 + len(operands))
        suffix = "f64" if self.width == 1 else f"v{self.width}f64"
        function = declare(self.builder.module, f"llvm.{name}.{suffix}", *kinds)
        return self.like(self.builder.call(function, operands))

    def lane_by_lane(self, name: str, *others: Any) -> Vector:
        """A function of the C library, called once for each lane."""
        operands = [self.value, *(self.like(other).value for other in others)]
        function = declare(self.builder.module, name, *[DOUBLE] * (1 + len(operands)))
        function.attributes.add("nounwind")
        function.attributes.add("nobuiltin")  # or LLVM may swap it for one that rounds otherwise
        results = [
            self.builder.call(function, [extract(self.builder, x, lane) for x in operands])
            for lane in range(self.width)
        ]
        return self.like(assemble(self.builder, results))

    def bits(self) -> ir.Value:
        return self.builder.bitcast(self.value, vector_of(INT64, self.width))

    def from_bits(self, bits: ir.Value) -> Vector:
        return self.like(self.builder.bitcast(bits, self.value.type))

    def integers(self, value: int) -> ir.Value:
        return broadcast(self.builder, INT64(value), self.width)
