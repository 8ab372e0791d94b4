"""From a model to machine code for this processor, by way of the disk cache."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from epistage import cache, progress
from epistage.engine.codegen.kernel import ENTRY, SIGNATURE, write_kernel
from epistage.model.definition import Definition

Kernel = Callable[..., None]

_lock = threading.Lock()  # LLVM's context is not safe to share between threads
_loaded: dict[str, tuple[Kernel, object]] = {}


def kernel(model: Definition, *variant: Any) -> Kernel:
    """Compile `write_kernel(model, *variant)`, once for models that differ only in numbers."""
    key = repr((_structure(model), variant, _toolchain()))

    def build() -> bytes:
        progress.report(progress.COMPILING, 0.0)
        machine = target_machine()
        code: bytes = machine.emit_object(optimised(write_kernel(model, *variant), machine))
        progress.report(progress.COMPILING, 1.0)
        return code

    with _lock:
        if key not in _loaded:
            _loaded[key] = _link(cache.cached("kernels", key, build))
        return _loaded[key][0]


def optimised(source: Any, machine: Any) -> Any:
    module = llvm.parse_assembly(str(source))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=1)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return module


def vector_width() -> int:
    """Count the floats in one of this processor's vectors, or in two if they are very short."""
    return 8 if "+avx512f" in _processor()[1] else 4


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=cpu, features=features, opt=2, jit=True)


def _link(code: bytes) -> tuple[Kernel, object]:
    """Load machine code. Return it with the linker, which owns its memory and must be kept."""
    linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    linker.add_object_file(llvm.ObjectFileRef.from_data(code))
    linker.finalize_object()
    return SIGNATURE(linker.get_function_address(ENTRY)), linker


def _structure(model: Definition) -> object:
    return (
        model.engine,
        model.compartments,
        model.inputs,
        [(name, formula.program) for name, formula in model.formulas.items()],
        [(flow.name, flow.source, flow.target, flow.rate.program) for flow in model.flows],
        [(name, size.program) for name, size in model.noise.items()],
        [(report.is_count, report.expression.program) for report in model.reports],
    )


@functools.cache
def _processor() -> tuple[str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every system tells; the name alone implies a safe set
        features = ""
    return llvm.get_host_cpu_name(), features


@functools.cache
def _toolchain() -> tuple[object, ...]:
    """List all else that the machine code depends on, the code generator's source included."""
    source = cache.source_hash("engine", "model")
    return source, llvmlite.__version__, llvm.get_process_triple(), _processor()
