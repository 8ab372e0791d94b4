"""Write LLVM code by running ordinary arithmetic on stand-ins for numbers.

A `Value` stands for one float in each lane. NumPy's ufuncs on it append instructions, so the same
Python that evaluates a model on arrays also compiles it. Every width gets the same operations in
the same order, with no fast-math, so a lane's result is the same to the bit at any width.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.lib.mixins import NDArrayOperatorsMixin

from epistage.engine.codegen import vector_math
from epistage.model.dual_numbers import Dual
from epistage.model.expression import Number

FLOAT = ir.DoubleType()
INTEGER = ir.IntType(64)
POINTER = ir.PointerType()

_INSTRUCTIONS = {
    np.add: "fadd",
    np.subtract: "fsub",
    np.negative: "fneg",
    np.bitwise_and: "and_",
    np.bitwise_or: "or_",
    np.invert: "not_",
}
_COMPARISONS = {
    np.less: "<",
    np.less_equal: "<=",
    np.greater: ">",
    np.greater_equal: ">=",
    np.equal: "==",
}
_ELEMENTARY: dict[np.ufunc, Callable[[Number], Number]] = {
    np.exp: vector_math.exp,
    np.log: vector_math.any_log,
}
_INTRINSICS = {
    np.absolute: "fabs",
    np.ceil: "ceil",
    np.cos: "cos",
    np.floor: "floor",
    np.power: "pow",
    np.sin: "sin",
    np.sqrt: "sqrt",
    np.tanh: "tanh",
}


class Value(NDArrayOperatorsMixin):
    """A float in each lane, or the outcome of a comparison in each lane."""

    def __init__(self, code: "Function", node: Any, factors: tuple[Number, ...] = ()) -> None:
        self.code, self.node, self.factors = code, node, factors

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Number) -> Any:
        if any(isinstance(argument, Dual) for argument in arguments):
            return NotImplemented  # a Dual holds Values, so it goes first
        return self.code.apply(ufunc, *arguments)

    def __array_function__(self, function: Any, types: Any, arguments: Any, _: Any) -> Any:
        if function is not np.where:
            return NotImplemented
        return Value(self.code, self.code.builder.select(*map(self.code.node, arguments)))

    def bits(self) -> "Bits":
        return Bits(self.code, self.code.builder.bitcast(self.node, self.code.bits_type))


class Bits:
    """An unsigned 64-bit integer in each lane. Its arithmetic wraps around."""

    def __init__(self, code: "Function", node: Any) -> None:
        self.code, self.node = code, node

    def __add__(self, other: "Bits | int") -> "Bits":
        return self._apply("add", other)

    def __and__(self, other: "Bits | int") -> "Bits":
        return self._apply("and_", other)

    def __or__(self, other: "Bits | int") -> "Bits":
        return self._apply("or_", other)

    def __xor__(self, other: "Bits | int") -> "Bits":
        return self._apply("xor", other)

    def __lshift__(self, places: int) -> "Bits":
        return self._apply("shl", places)

    def __rshift__(self, places: int) -> "Bits":
        return self._apply("lshr", places)

    def as_float(self) -> Value:
        """Reinterpret these bits as a float."""
        return Value(self.code, self.code.builder.bitcast(self.node, self.code.type))

    def _apply(self, instruction: str, other: "Bits | int") -> "Bits":
        node = other.node if isinstance(other, Bits) else self.code.constant(INTEGER, other)
        return Bits(self.code, getattr(self.code.builder, instruction)(self.node, node))


class Index:
    """An integer that all lanes share."""

    def __init__(self, code: "Function", node: Any) -> None:
        self.code, self.node = code, node

    def __add__(self, other: "Index | int") -> "Index":
        return Index(self.code, self.code.builder.add(self.node, _integer(other)))

    def __mul__(self, other: "Index | int") -> "Index":
        return Index(self.code, self.code.builder.mul(self.node, _integer(other)))

    __rmul__ = __mul__

    def as_value(self) -> Value:
        return self.code.spread(self.code.builder.sitofp(self.node, FLOAT))

    def as_bits(self) -> Bits:
        return self.code.spread(self.code.builder.bitcast(self.node, FLOAT)).bits()


class Array:
    """Memory that holds a `Value` at every multiple of `stride` floats."""

    def __init__(self, code: "Function", pointer: Any, stride: Index | int) -> None:
        self.code, self.pointer, self.stride = code, pointer, stride

    def __getitem__(self, index: Index | int) -> Number:
        load = self.code.builder.load(self._address(index), typ=self.code.type, align=8)
        return Value(self.code, load)

    def __setitem__(self, index: Index | int, value: Number) -> None:
        self.code.builder.store(self.code.node(value), self._address(index), align=8)

    def view(self, first: Index | int, stride: Index | int | None = None) -> "Array":
        """View the same memory from this index on, perhaps with another stride."""
        return Array(self.code, self._address(first), stride or self.stride)

    def prefetch(self, index: Index | int) -> None:
        """Ask for this place to be brought into the cache. It need not exist."""
        module, word = self.code.module, ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [POINTER, word, word, word])
        name = "llvm.prefetch.p0"
        function = module.globals.get(name) or ir.Function(module, signature, name)
        self.code.builder.call(function, [self._address(index), word(0), word(2), word(1)])

    def integer(self, index: Index | int) -> Index:
        return Index(self.code, self.code.builder.load(self._address(index), typ=INTEGER))

    def _address(self, index: Index | int) -> Any:
        offset = _integer(index * self.stride)
        return self.code.builder.gep(self.pointer, [offset], source_etype=FLOAT)


class Variable:
    """One `Value` that can be assigned to, as loops need."""

    def __init__(self, code: "Function", initial: Number) -> None:
        self._cell = code.array(1)
        self._cell[0] = initial

    def get(self) -> Number:
        return self._cell[0]

    def set(self, value: Number, where: Number = None) -> None:
        self._cell[0] = value if where is None else np.where(where, value, self.get())


class Function:
    """A function that is being written, on `lanes` floats side by side."""

    def __init__(self, module: Any, name: str, arguments: Sequence[Any], lanes: int) -> None:
        self.module, self.lanes = module, lanes
        self.type, self.bits_type = self._lanes_of(FLOAT), self._lanes_of(INTEGER)
        self.function = ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), name)
        self.function.attributes.add("nounwind")
        self._locals = ir.IRBuilder(self.function.append_basic_block())
        self._body = self.function.append_basic_block()
        self.builder = ir.IRBuilder(self._body)

    def finish(self) -> None:
        self._locals.branch(self._body)
        self.builder.ret_void()

    def array(self, length: int) -> Array:
        pointer = self._locals.alloca(ir.ArrayType(self.type, max(1, length)))
        pointer.type = POINTER  # llvmlite still gives stack slots a typed pointer
        return Array(self, pointer, self.lanes)

    def subroutine(
        self, name: str, body: Callable[..., None], arrays: int, inline: bool
    ) -> Callable[..., None]:
        """Write `body`, a function of local arrays, just once; the result writes calls to it."""
        inner = Function(self.module, name, [POINTER] * arrays, self.lanes)
        inner.function.linkage = "internal"
        inner.function.attributes.add("alwaysinline" if inline else "noinline")
        body(*(Array(inner, pointer, self.lanes) for pointer in inner.function.args))
        inner.finish()

        def call(*given: Array) -> None:
            self.builder.call(inner.function, [array.pointer for array in given])

        return call

    def range(self, start: Index | int, stop: Index | int, step: int = 1) -> Iterator[Index]:
        """`for i in code.range(...)` runs its body once, and writes a loop around it."""
        before = self.builder.block
        test, body, after = (self.function.append_basic_block() for _ in range(3))
        self.builder.branch(test)
        self.builder.position_at_end(test)
        counter = self.builder.phi(INTEGER)
        counter.add_incoming(_integer(start), before)
        self.builder.cbranch(self.builder.icmp_signed("<", counter, _integer(stop)), body, after)
        self.builder.position_at_end(body)
        yield Index(self, counter)
        counter.add_incoming(self.builder.add(counter, _integer(step)), self.builder.block)
        self.builder.branch(test)
        self.builder.position_at_end(after)

    @contextmanager
    def while_any(self, condition: Callable[[], Value]) -> Iterator[Value]:
        """Repeat the block while the condition holds in any lane, and give it those lanes."""
        test, body, after = (self.function.append_basic_block() for _ in range(3))
        self.builder.branch(test)
        self.builder.position_at_end(test)
        holds = condition()
        self.builder.cbranch(self._any(holds), body, after)
        self.builder.position_at_end(body)
        yield holds
        self.builder.branch(test)
        self.builder.position_at_end(after)

    @contextmanager
    def if_any(self, condition: Value) -> Iterator[None]:
        """Skip the block, which is rarely needed, unless the condition holds in some lane."""
        with self.builder.if_then(self._any(condition), likely=False):
            yield

    def node(self, number: Number) -> Any:
        if isinstance(number, Value):
            return number.node
        if isinstance(number, bool | np.bool_):
            return self.constant(ir.IntType(1), bool(number))
        return self.constant(FLOAT, float(number))

    def constant(self, element: Any, value: float) -> Any:
        scalar = element(value)
        if self.lanes == 1:
            return scalar
        constant = ir.FormattedConstant(element, f"splat ({scalar})")
        constant.type = self._lanes_of(element)  # set afterwards, or llvmlite spells out each lane
        return constant

    def spread(self, scalar: Any) -> Value:
        """Copy one float to every lane."""
        if self.lanes == 1:
            return Value(self, scalar)
        first = self.builder.insert_element(self.type(ir.Undefined), scalar, _integer(0))
        zeros = self._lanes_of(ir.IntType(32))([0] * self.lanes)
        return Value(self, self.builder.shuffle_vector(first, first, zeros))

    def apply(self, ufunc: np.ufunc, *arguments: Number) -> Value:
        a, b = arguments[0], arguments[-1]
        if ufunc is np.add or ufunc is np.subtract:
            # Fused here, not by LLVM, whose choice of what to fuse depends on the width.
            if factors := getattr(b, "factors", ()):
                left, right = factors
                return self._intrinsic("fmuladd", left if ufunc is np.add else -left, right, a)
            if factors := getattr(a, "factors", ()):
                return self._intrinsic("fmuladd", *factors, b if ufunc is np.add else -b)
        if ufunc is np.multiply:
            return Value(self, self.builder.fmul(self.node(a), self.node(b)), (a, b))
        if ufunc is np.divide:
            # Most divisors are N or a parameter, whose reciprocal moves out of the loops.
            reciprocal = Value(self, self.builder.fdiv(self.node(1.0), self.node(b)))
            return self.apply(np.multiply, a, reciprocal)
        if ufunc is np.maximum or ufunc is np.minimum:
            is_nan = self.builder.fcmp_unordered("uno", self.node(a), self.node(a))
            wins = (a > b if ufunc is np.maximum else a < b) | Value(self, is_nan)
            return Value(self, self.builder.select(*map(self.node, (wins, a, b))))
        if ufunc in _ELEMENTARY:
            return Value(self, _ELEMENTARY[ufunc](a).node)
        if ufunc in _INTRINSICS:
            return self._intrinsic(_INTRINSICS[ufunc], *arguments)
        nodes = map(self.node, arguments)
        if ufunc in _COMPARISONS:
            return Value(self, self.builder.fcmp_ordered(_COMPARISONS[ufunc], *nodes))
        return Value(self, getattr(self.builder, _INSTRUCTIONS[ufunc])(*nodes))

    def lane_numbers(self) -> Bits:
        return Bits(self, self.bits_type(list(range(self.lanes)) if self.lanes > 1 else 0))

    def _any(self, condition: Value) -> Any:
        bits = self.builder.bitcast(condition.node, ir.IntType(self.lanes))
        return self.builder.icmp_unsigned("!=", bits, bits.type(0))

    def _intrinsic(self, name: str, *arguments: Number) -> Value:
        name = f"llvm.{name}.f64" if self.lanes == 1 else f"llvm.{name}.v{self.lanes}f64"
        signature = ir.FunctionType(self.type, [self.type] * len(arguments))
        function = self.module.globals.get(name) or ir.Function(self.module, signature, name)
        return Value(self, self.builder.call(function, [self.node(a) for a in arguments]))

    def _lanes_of(self, element: Any) -> Any:
        return element if self.lanes == 1 else ir.VectorType(element, self.lanes)


def _integer(index: Index | int) -> Any:
    return index.node if isinstance(index, Index) else INTEGER(index)
