"""Kernels are vector code, and give the same results on any x86 processor."""

import platform
import re

import numpy as np
import pytest

import epistage
from epistage.engine import simulation
from epistage.engine.codegen import jit
from epistage.engine.codegen.kernel import write_kernel
from epistage.model import catalog

pytestmark = pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="for x86")


@pytest.mark.parametrize(
    ("processor", "lanes", "register"),
    [("x86-64", 8, "xmm"), ("haswell", 8, "ymm"), ("skylake-avx512", 16, "zmm")],
)
@pytest.mark.parametrize("engine", ["ode", "milstein", "binomial"])
def test_the_lanes_are_vector_instructions(processor, lanes, register, engine, monkeypatch):
    monkeypatch.setattr(jit, "_processor", lambda: (processor, ""))
    machine = jit.target_machine()
    module = jit.optimised(write_kernel(catalog.load("screening-reduced"), engine, lanes), machine)
    arithmetic = re.findall(
        r"\tv?(?:mul|add|sub|div|fn?m\w+)([ps])d\t.*%(\wmm)", machine.emit_assembly(module)
    )
    assert arithmetic.count(("p", register)) > 0.9 * len(arithmetic) > 100


def test_the_oldest_processor_gives_the_same_curves(monkeypatch):
    def curves():
        simulation._solver.cache_clear()
        jit._toolchain.cache_clear()
        values = {"beta": np.linspace(3, 5, 20), "k": "0.2 * exp(-log(1 + t / 50))"}
        return epistage.load_model("seirr").simulate(100, 2e6, values)["I"]

    with monkeypatch.context() as patch:
        patch.setattr(jit, "_processor", lambda: ("x86-64", ""))
        oldest = curves()
    np.testing.assert_allclose(oldest, curves(), rtol=1e-6)
