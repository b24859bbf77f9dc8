# mypy: disable-error-code="empty-body"
"""The vocabulary that kernels are written in.

A kernel is plain Python that numba compiles. Its numbers are `Lanes`, one double for each
member in a SIMD vector, and its memory is a `Frame`. What varies between runs is left open as
`Constants` and `slot`s, and filled in by the linker: so numba compiles an algorithm once, and
LLVM then specialises it for each model and order.

Nothing here imports numba, and nothing here runs: `lanes` and `memory` give these names their
meaning at compile time. Kernels cannot allocate or raise.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform

Function = TypeVar("Function", bound=Callable[..., Any])

LOCAL_LENGTH = 40

if TYPE_CHECKING:  # operators on these exist only under numba
    Lanes = Any
    Mask = Any
    Row = Any
    Grid = Any
    Doubles = Any
    Matrix = Any
else:

    class Lanes:
        """A double in each lane, with + - * / abs and comparisons. Numbers convert to it.

        A product that is added or subtracted at once is fused, whatever the optimiser does,
        so that a member's numbers are the same in every lane and at every width.
        """

    class Mask:
        """A truth value in each lane, with & | ~."""

    class Row:
        """`row[i]` is Lanes. No index is checked."""

    class Grid:
        """`grid[i, j]` is Lanes, and `grid[i]` a Row."""

    class Doubles:
        """`doubles[i]` is one float: a flat view of a float64 array."""

    class Matrix:
        """`matrix[i, j]` is one float, and `matrix[i]` Doubles. For constants only."""


class Frame:
    """Named memory that outlives a call. Python fills and reads it through `kernel.Memory`.

    Fields are Lanes, Mask, int, float or Doubles, or a Row or Grid given its size by `shaped`.
    A subclass adds fields after its parent's, and can be passed wherever the parent can.
    """


class Scratch(Frame):
    """As a field of a Frame: memory that is new and undefined each time the field is read.

    A small one lives on the stack, where the optimiser can keep it in registers and drop its
    stores. A large one would overflow the stack, and lives in the frame.
    """


def shaped(*sizes: int) -> Any:
    """The size of a Row or Grid in a Frame: literals, or fields of a Constants class."""
    return sizes


class _ConstantsMeta(type):
    def __getattr__(cls, name: str) -> str:
        if name.startswith("_") or name not in cls.__annotations__:
            raise AttributeError(name)
        return f"{cls.__name__}.{name}"


@dataclass_transform(frozen_default=True)
class Constants(metaclass=_ConstantsMeta):
    """Values fixed at link time. Kernels read them from the class; an instance supplies them.

    Fields are int, float, Doubles or Matrix.
    """

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)


ROLES: dict[Callable[..., Any], str] = {}


def _marker(role: str) -> Callable[[Function], Function]:
    def mark(function: Function) -> Function:
        ROLES[function] = role
        return function

    return mark


def device(function: Function) -> Function:
    """Part of a kernel, inlined into its callers. Its annotations are its signature."""
    return _marker("device")(function)


def subroutine(function: Function) -> Function:
    """Like `device`, but called and not inlined: for long code that is used rarely or often."""
    return _marker("subroutine")(function)


def slot(function: Function) -> Function:
    """A function whose body the linker supplies, from a method or from the model."""
    return _marker("slot")(function)


primitive = _marker("primitive")


@primitive
def splat(value: Lanes) -> Lanes:
    """`value` in every lane."""


@primitive
def where(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes: ...


@primitive
def minimum(a: Lanes, b: Lanes) -> Lanes:
    """`b` if either is NaN."""


@primitive
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """`b` if either is NaN."""


@primitive
def is_finite(x: Lanes) -> Mask: ...


@primitive
def sqrt(x: Lanes) -> Lanes: ...


@primitive
def floor(x: Lanes) -> Lanes: ...


@primitive
def log(x: Lanes) -> Lanes: ...


@primitive
def exp(x: Lanes) -> Lanes: ...


@primitive
def rough_log2(x: Lanes) -> Lanes:
    """Within 0.09 of log2|x|, in three operations; 1024 or more for infinity and NaN."""


@primitive
def rough_reciprocal(x: Lanes) -> Lanes:
    """Within 0.3% of 1/x for a positive x, at a third of the cost, and the same on every CPU."""


@primitive
def any_lane(mask: Mask) -> bool: ...


@primitive
def lane_count() -> int: ...


@primitive
def lane_index() -> Lanes:
    """0, 1, 2, ... across the lanes."""


@primitive
def lane(x: Lanes, index: int) -> float: ...


@primitive
def exchanged(x: Lanes, bits: int) -> Lanes:
    """Lane j gets lane j ^ bits of `x`. One instruction, if `bits` is known at link time."""


@primitive
def gather(source: Doubles, index: Lanes) -> Lanes:
    """`source[index]` in each lane. Every lane's index must be valid."""


@primitive
def scatter(target: Doubles, index: Lanes, value: Lanes, mask: Mask) -> None:
    """`target[index] = value` in the lanes of `mask`."""


@primitive
def load(source: Doubles, first: int) -> Lanes:
    """Consecutive entries from `first` on, one in each lane."""


@primitive
def store(target: Doubles, first: int, value: Lanes) -> None:
    """The lanes of `value` into consecutive entries from `first` on."""


@primitive
def local() -> Row:
    """Scratch of LOCAL_LENGTH entries, which unrolled loops keep in registers."""


@primitive
def row_from(row: Row, first: int) -> Row:
    """`row[first:]`."""


@primitive
def grid_from(grid: Grid, first: int) -> Grid:
    """`grid[first:]`."""


@primitive
def doubles_from(doubles: Doubles, first: int) -> Doubles:
    """`doubles[first:]`."""


def unrolled(count: int) -> Iterable[int]:
    """`range(count)`, unrolled in full. `count` must be known at link time."""
    return range(count)


def over_variables(count: int) -> Iterable[int]:
    """`range(count)`, unrolled in full if the model is small."""
    return range(count)
