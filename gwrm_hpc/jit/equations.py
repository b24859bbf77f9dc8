"""LLVM code for the slots of `model`, from a system's equations."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from llvmlite import ir

from gwrm_hpc.jit import operations
from gwrm_hpc.jit.model import Sizes
from gwrm_hpc.jit.plan import Shape, make_plan
from gwrm_hpc.jit.vector import (
    BIT,
    DOUBLE,
    INT32,
    INT64,
    KEEP_ROLLED,
    UNROLL,
    Vector,
    advanced,
    declare,
    hint_loop,
    make_table,
    row_of,
    table_of,
    vector_of,
)
from gwrm_hpc.models import derivatives
from gwrm_hpc.models.expression import Expr, in_order, number, variable
from gwrm_hpc.models.system import System

# In additions. Code past this no longer gains from unrolling, and only compiles slowly.
_UNROLLED_COST = 160
_UNROLLED_VARIABLES = 12
_STORES_IN_A_FUNCTION = 64  # LLVM's time grows faster than the length of a block


class ModelCode:
    """The module that fills the model's slots in one kernel."""

    def __init__(self, system: System, width: int) -> None:
        self.equations = system.equations
        self.plan = make_plan(self.equations)
        self.sizes = Sizes(system.size, system.parameters, self.plan.node_length)
        self.is_small = system.size <= _UNROLLED_VARIABLES and self.plan.cost <= _UNROLLED_COST
        self.lanes = vector_of(DOUBLE, width)
        self.row, self.grid = self.lanes.as_pointer(), table_of(self.lanes)
        self.module = ir.Module("model")

    def text(self, needs: Callable[[str], bool]) -> str:
        """`needs` tells which slots are called: derivatives are taken only for those."""
        self._prepare_node()
        self._slopes_of()
        self._rhs()
        if needs("slot.jacobian"):
            self._jacobian()
        if needs("slot.self_rates"):
            self._self_rates()
        return str(self.module)

    @contextmanager
    def _function(self, name: str, *kinds: ir.Type, inline: bool) -> Iterator[ir.IRBuilder]:
        function = declare(self.module, name, ir.VoidType(), *kinds)
        function.attributes.add("alwaysinline" if inline else "noinline")
        builder = ir.IRBuilder(function.append_basic_block())
        yield builder
        builder.ret_void()

    def _store_all(
        self, builder: ir.IRBuilder, entries: Sequence[tuple[int, Expr]], *operands: ir.Value
    ) -> None:
        """out[index] = expression, in straight lines; `operands` are t, y, p and out."""
        if len(entries) > _STORES_IN_A_FUNCTION:
            for first in range(0, len(entries), _STORES_IN_A_FUNCTION):
                name = self.module.get_unique_name("model.part")
                kinds = self.lanes, self.row, self.row, self.row
                with self._function(name, *kinds, inline=False) as part:
                    some = entries[first : first + _STORES_IN_A_FUNCTION]
                    self._store_all(part, some, *part.function.args)
                builder.call(part.function, operands)
            return
        t, y, p, out = operands
        time = Vector(builder, t)
        values: dict[Expr, Vector] = {}
        for node in in_order(expression for _, expression in entries):
            if node.op in ("variable", "parameter"):
                values[node] = _load(builder, y if node.op == "variable" else p, node.index)
            elif node.args:
                last = node.args[-1].value if node.args[-1].op == "number" else None
                values[node] = operations.apply(node.op, [values[a] for a in node.args], last)
            else:
                values[node] = time if node.op == "time" else time.like(node.value)
        for index, expression in entries:
            builder.store(values[expression].value, advanced(builder, out, index))

    def _prepare_node(self) -> None:
        entries = [(place, term) for term, place in self.plan.prepared.items()]
        kinds = self.lanes, self.row, self.row
        with self._function("slot.prepare_node", *kinds, inline=len(entries) < 4) as builder:
            t, p, node = builder.function.args
            self._store_all(builder, entries, t, node, p, node)

    def _slopes_of(self) -> None:
        shapes = self.plan.shapes
        is_short = self.is_small or sum(map(len, shapes)) <= _UNROLLED_COST
        kinds = INT64, INT64, self.row, self.grid, self.row, self.row
        with self._function("slot.slopes_of", *kinds, inline=is_short) as builder:
            chosen, count, times, nodes, p, slopes = builder.function.args
            # For each equation: its shape, and where its indices start in the same table.
            table = [0] * (2 * len(self.equations))
            for case, members in enumerate(shapes.values()):
                for equation, indices in members.items():
                    table[2 * equation : 2 * equation + 2] = case, len(table)
                    table.extend(indices)
            entries = self._table("model.indices", table)

            def look_up(position: ir.Value, step: int) -> ir.Value:
                address = advanced(builder, entries, builder.add(position, INT64(step)))
                return builder.zext(builder.load(address), INT64)

            heading = builder.mul(chosen, INT64(2))
            cases = [builder.append_basic_block() for _ in shapes]
            done = builder.append_basic_block()
            first_index = look_up(heading, 1)
            switch = builder.switch(look_up(heading, 0), cases[0])
            for case, (shape, members) in enumerate(shapes.items()):
                switch.add_case(case, cases[case])
                builder.position_at_end(cases[case])
                columns = zip(*members.values(), strict=True)
                indices = [
                    INT64(column[0]) if len(set(column)) == 1 else look_up(first_index, k)
                    for k, column in enumerate(columns)
                ]
                with _loop(builder, count, UNROLL if is_short else KEEP_ROLLED) as j:
                    node = row_of(builder, nodes, j)
                    slope = self._evaluate(shape, indices, _load(builder, times, j), node, p)
                    builder.store(slope.value, advanced(builder, slopes, j))
                builder.branch(done)
            builder.position_at_end(done)

    def _evaluate(
        self, shape: Shape, indices: Sequence[ir.Value], time: Vector, node: ir.Value, p: ir.Value
    ) -> Vector:
        builder, upcoming = time.builder, iter(indices)
        values: list[Vector] = []
        for step in shape:
            arguments = [values[position] for position in step.arguments]
            if step.op in ("load", "parameter"):
                value = _load(builder, node if step.op == "load" else p, next(upcoming))
            elif step.op == "keep":
                value = arguments[0]
                builder.store(value.value, advanced(builder, node, next(upcoming)))
            elif arguments:
                last = shape[step.arguments[-1]].number
                value = operations.apply(step.op, arguments, float.fromhex(last) if last else None)
            else:
                value = time if step.op == "time" else time.like(float.fromhex(step.number))
            values.append(value)
        return values[-1]

    def _rhs(self) -> None:
        kinds = self.lanes, self.row, self.row, self.row
        with self._function("slot.rhs", *kinds, inline=self.is_small) as builder:
            t, y, p, slope = builder.function.args
            size = len(self.equations)
            if size <= _STORES_IN_A_FUNCTION:
                self._store_all(builder, list(enumerate(self.equations)), t, y, p, slope)
                return
            times, node = builder.alloca(self.lanes), y
            builder.store(t, times)
            if self.plan.node_length > size:
                node = builder.alloca(self.lanes, self.plan.node_length)
                with _loop(builder, INT64(size), KEEP_ROLLED) as i:
                    builder.store(_load(builder, y, i).value, advanced(builder, node, i))
                builder.call(self.module.globals["slot.prepare_node"], [t, p, node])
            nodes = make_table(builder, node, INT64(0))
            with _loop(builder, INT64(size), KEEP_ROLLED) as i:
                arguments = [i, INT64(1), times, nodes, p, advanced(builder, slope, i)]
                builder.call(self.module.globals["slot.slopes_of"], arguments)

    def _jacobian(self) -> None:
        size = len(self.equations)
        entries = derivatives.jacobian(self.equations)
        kinds = self.lanes, self.row, self.row, self.grid
        with self._function("slot.jacobian", *kinds, inline=False) as builder:
            t, y, p, grid = builder.function.args
            matrix = builder.extract_value(grid, 0)
            with _loop(builder, INT64(size * size), KEEP_ROLLED) as k:
                builder.store(ir.Constant(self.lanes, None), advanced(builder, matrix, k))
            flat = [(row * size + column, entry) for (row, column), entry in entries.items()]
            self._store_all(builder, flat, t, y, p, matrix)

    def _self_rates(self) -> None:
        zero = number(0.0)
        rates = [
            derivatives.directional([equation], {variable(i): number(1.0)})[0]
            for i, equation in enumerate(self.equations)
        ]
        kinds = self.lanes, self.row, self.row, self.row
        with self._function("slot.self_rates", *kinds, inline=self.is_small) as builder:
            self._store_all(builder, list(enumerate(rates)), *builder.function.args)
        function = declare(self.module, "slot.has_self_rate", BIT, INT64)
        builder = ir.IRBuilder(function.append_basic_block())
        flags = self._table("model.has_self_rate", [int(rate is not zero) for rate in rates])
        builder.ret(builder.trunc(builder.load(advanced(builder, flags, function.args[0])), BIT))

    def _table(self, name: str, entries: list[int]) -> ir.Value:
        kind = ir.ArrayType(INT32, len(entries))
        table = ir.GlobalVariable(self.module, kind, name)
        table.global_constant, table.initializer = True, ir.Constant(kind, entries)
        return table.gep([INT32(0), INT32(0)])


def _load(builder: ir.IRBuilder, row: ir.Value, index: ir.Value | int) -> Vector:
    return Vector(builder, builder.load(advanced(builder, row, index)))


@contextmanager
def _loop(builder: ir.IRBuilder, count: ir.Value, hint: str) -> Iterator[ir.Value]:
    """for index in range(count), with count at least 1."""
    before, body, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    index = builder.phi(INT64)
    index.add_incoming(INT64(0), before)
    yield index
    following = builder.add(index, INT64(1), flags=["nsw", "nuw"])
    index.add_incoming(following, builder.block)
    hint_loop([builder.cbranch(builder.icmp_signed("<", following, count), body, after)], hint)
    builder.position_at_end(after)
