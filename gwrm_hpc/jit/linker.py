"""Join an algorithm, a model and their constants, and compile the whole to machine code."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from gwrm_hpc.jit import cache, layout, native, sources
from gwrm_hpc.jit.equations import ModelCode
from gwrm_hpc.jit.language import Constants, Doubles, Matrix
from gwrm_hpc.jit.recipe import Recipe
from gwrm_hpc.jit.vector import DOUBLE, INT64, KEEP_ROLLED, UNROLL, UNROLL_IF_SMALL

# llvmlite's loader reserves writable memory only for an object that has some, and ends the process
# if a call into the C library then needs a table there. So every kernel exports one variable.
_WRITABLE = "writable"


def link(recipe: Recipe) -> tuple[bytes, dict[str, int]]:
    """The object code, and the integer constants that frames are laid out by."""
    machine = native.target_machine()
    module, integers = optimised_module(recipe, machine)
    return machine.emit_object(module), integers


def optimised_module(recipe: Recipe, machine: Any) -> tuple[Any, dict[str, int]]:
    functions = {"kernel": recipe.entry}
    functions |= {f"slot.{slot.__name__}": body for slot, body in recipe.slots.items()}
    texts = [_translated(body, name, recipe.width, machine) for name, body in functions.items()]

    model = ModelCode(recipe.system, recipe.width)
    values = _values([model.sizes, *recipe.constants])
    integers = {name: value for name, value in values.items() if isinstance(value, int)}
    for frame in recipe.frames:
        values |= layout.symbols(frame, integers, recipe.width)

    slots = model.text(needs=lambda symbol: any(symbol in text for text in texts))
    texts = [
        text.replace(UNROLL_IF_SMALL, UNROLL if model.is_small else KEEP_ROLLED) for text in texts
    ]
    module = _joined([*texts, slots, _constants_text(values)], "kernel", machine)
    _optimise(module, machine)
    _check_resolved(module)
    return module, integers


def _translated(function: Callable[..., Any], symbol: str, width: int, machine: Any) -> str:
    """`function` as one module that exports `symbol`: made once, and used for every model."""

    def translate() -> bytes:
        from gwrm_hpc.jit import frontend

        module = _joined(frontend.translate(function, symbol, width), symbol, machine)
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_global_dead_code_eliminate_pass()
        passes.add_sroa_pass()
        passes.add_sccp_pass()
        passes.add_aggressive_dce_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.PipelineTuningOptions()))
        return str(module).encode()

    key = cache.digest(
        sources.fingerprint(function), symbol, width, sources.toolchain(), machine.triple
    )
    return cache.fetch(f"{key}.ir", translate).decode()


def _joined(texts: Iterable[str], export: str, machine: Any) -> Any:
    """One module, private but for `export`. Callers must come before what they call."""
    context = llvm.create_context()
    module, *others = parts = [llvm.parse_assembly(text, context) for text in texts]
    for part in parts:
        part.triple, part.data_layout = machine.triple, str(machine.target_data)
    for other in others:
        module.link_in(other)
    module.verify()
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in (export, _WRITABLE):
            value.linkage = "internal"
    return module


def _values(groups: Iterable[Constants]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for group in groups:
        for name, field in layout.fields(type(group)).items():
            value = getattr(group, name)
            values[field.symbol] = value if field.kind in (Doubles, Matrix) else field.kind(value)
            if field.kind is Matrix:
                values[f"{field.symbol}.columns"] = int(value.shape[1])
    return values


def _constants_text(values: dict[str, Any]) -> str:
    module = ir.Module("constants")
    ir.GlobalVariable(module, INT64, _WRITABLE).initializer = INT64(1)
    for symbol, value in values.items():
        if isinstance(value, np.ndarray):
            flat = value.astype(float).ravel().tolist()
            constant = ir.Constant(ir.ArrayType(DOUBLE, len(flat)), flat)
        else:
            constant = INT64(value) if isinstance(value, int) else DOUBLE(value)
        variable = ir.GlobalVariable(module, constant.type, symbol)
        variable.global_constant, variable.initializer = True, constant
    return str(module)


def _optimise(module: Any, machine: Any) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = False  # the lanes are the vectors
    options.loop_unrolling = False  # but for the loops that ask for it
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)


def _check_resolved(module: Any) -> None:
    """LLVM would end the process on a missing symbol; name it instead."""
    for value in (*module.functions, *module.global_variables):
        name = value.name
        if value.is_declaration and not name.startswith("llvm.") and not native.is_in_libm(name):
            raise RuntimeError(f"the kernel uses {name}, which its recipe does not supply")
