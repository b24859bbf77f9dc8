"""The ensemble kernel's share of the core's peak of vector arithmetic: python -m bench.peak

An operation is one full-width add, subtract, multiply or fused multiply-add. They are counted
by a copy of the kernel that adds up, block by block, those that it executes; comparisons,
selections, loads and stores count for nothing. The peak is that of loops of independent
operations on registers.
"""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from copy import copy
from functools import partial

import llvmlite.binding as llvm
import numpy as np

import gwrm_hpc as gw
from gwrm_hpc.integrators import trajectories
from gwrm_hpc.integrators.propagator import Propagator, propagator
from gwrm_hpc.jit import host, linker, native
from gwrm_hpc.models.model import parameter_vector, start_vector

ARITHMETIC = re.compile(r"= (?:fadd|fsub|fmul|.*call .*@llvm\.(?:fmuladd|fma)\.)")
BLOCK_END = re.compile(r"\s+(?:br|ret|switch) ")
LOOP_TURNS = 2_000_000
REPEATS = 15


def machine_code(text: str, arguments: int) -> native.NativeFunction:
    module = llvm.parse_assembly(text, llvm.create_context())
    return native.NativeFunction(native.target_machine().emit_object(module), arguments)


def peak_loop(multiply_adds: int, adds: int) -> Callable[[], int]:
    """A loop that keeps this many independent operations in flight."""
    width = host.vector_width()
    vector, name = f"<{width} x double>", f"llvm.fmuladd.v{width}f64"
    chains = range(multiply_adds + adds)
    lines = [f"define i64 @kernel(ptr %data) {{\nentry:\n%x = load {vector}, ptr %data, align 8"]
    lines += [f"%s{k} = load volatile {vector}, ptr %data, align 8" for k in chains]
    lines += ["br label %loop\nloop:\n%turn = phi i64 [0, %entry], [%next, %loop]"]
    lines += [f"%a{k} = phi {vector} [%s{k}, %entry], [%b{k}, %loop]" for k in chains]
    for k in chains:
        fused = f"call {vector} @{name}({vector} %x, {vector} %x, {vector} %a{k})"
        lines += [f"%b{k} = " + (fused if k < multiply_adds else f"fadd {vector} %a{k}, %x")]
    lines += [f"%next = add i64 %turn, 1\n%more = icmp ult i64 %next, {LOOP_TURNS}"]
    lines += ["br i1 %more, label %loop, label %end\nend:"]
    lines += [f"store volatile {vector} %b{k}, ptr %data, align 8" for k in chains]
    function, data = machine_code("\n".join([*lines, "ret i64 0\n}"]), 1), np.empty(width)

    def run() -> int:
        data[:] = 0.1
        return function(data.ctypes.data)

    return run


def operations(integrator: Propagator, job: Callable[[Propagator], object]) -> int:
    """Those that `job` executes, at the host's vector width."""
    recipe = integrator.stepper.recipe(
        trajectories.propagate, trajectories.Queue, integrator.system
    )
    module, _ = linker.optimised_module(recipe, native.target_machine())
    total = np.zeros(1, dtype=np.int64)
    counter = f"ptr inttoptr (i64 {total.ctypes.data} to ptr)"
    lines, in_block = [], 0
    for line in str(module).splitlines():
        if ARITHMETIC.search(line) and f"<{recipe.width} x double>" in line:
            in_block += recipe.width // host.vector_width()
        elif in_block and BLOCK_END.match(line):
            lines.append(f"%count{len(lines)} = atomicrmw add {counter}, i64 {in_block} monotonic")
            in_block = 0
        lines.append(line)
    counting = copy(integrator)
    counting.kernel = copy(integrator.kernel)
    counting.kernel._function = machine_code("\n".join(lines), len(recipe.frames))
    job(counting)
    return int(total[0])


def main() -> None:
    model = gw.load_model("lorenz84")
    starts = start_vector(model) + 0.01 * np.random.default_rng(0).random((2048, 3))
    integrator = propagator(model._system, gw.Gwrm(rtol=1e-6, atol=1e-6))

    def job(chosen: Propagator) -> object:
        return chosen.run(starts, parameter_vector(model), (0.0, 50.0))

    # Some cores have adders beside their multiply-add units. Narrower ones have 16 registers.
    fused, plain = (12, 12) if host.vector_width() == 8 else (8, 6)
    cases: dict[str, tuple[int, Callable[[], object]]] = {
        "kernel": (operations(integrator, job), partial(job, integrator)),
        "multiply-adds alone": (12 * LOOP_TURNS, peak_loop(12, 0)),
        "multiply-adds beside adds": ((fused + plain) * LOOP_TURNS, peak_loop(fused, plain)),
    }
    rates = dict.fromkeys(cases, 0.0)
    for _ in range(REPEATS):
        for name, (count, run) in cases.items():
            began = time.perf_counter_ns()
            run()
            rates[name] = max(rates[name], count / (time.perf_counter_ns() - began))

    print(f"{host.cpu_name()}, {host.vector_width()} lanes; Lorenz 84, tolerance 1e-6")
    kernel = rates.pop("kernel")
    print(f"kernel: {kernel:.2f} vector operations a nanosecond (target: half of the peak)")
    for name, rate in rates.items():
        print(f"peak of {name}: {rate:.2f}, of which the kernel reaches {kernel / rate:.0%}")


if __name__ == "__main__":
    main()
