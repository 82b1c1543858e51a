"""Lowered expressions → LLVM instructions on vectors, each distinct value computed once."""

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from regimap.model.expression import Expr, fold

ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
PREDICATES = {"<": "olt", "<=": "ole", ">": "ogt", ">=": "oge", "==": "oeq", "!=": "une"}
INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "fma": "fmuladd", "copysign": "copysign"}
BITWISE = {"bits_and": "and", "bits_or": "or", "to_exponent": "shl", "from_exponent": "lshr"}


class Value(NamedTuple):
    name: str
    is_mask: bool = False
    varies: bool = False  # from one pass of the loop to the next


class Writer:
    """Collects instructions: those that vary in `lines`, and the rest in `hoisted`, to run before the loop."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.real, self.mask, self.bits = (f"<{width} x {kind}>" for kind in ("double", "i1", "i64"))
        self.hoisted: list[str] = []
        self.lines: list[str] = []
        self.declarations: dict[str, str] = {}
        self._known: dict[str, Value] = {}

    def write(self, roots: Sequence[Expr], symbols: Mapping[str, Value]) -> list[Value]:
        def visit(node: Expr, args: list[Value]) -> Value:
            if args:
                return self._operation(node, args)
            return symbols[node.name] if node.op == "symbol" else self.constant(node.number)

        return fold(roots, visit)

    def constant(self, number: float) -> Value:
        return Value(f"splat (double 0x{struct.pack('>d', number).hex()})")

    def as_real(self, value: Value) -> str:
        if value.is_mask:
            one, zero = (self.as_real(self.constant(number)) for number in (1, 0))
            value = self._emit(f"select {self.mask} {value.name}, {one}, {zero}", [value])
        return f"{self.real} {value.name}"

    def as_mask(self, value: Value) -> str:
        if not value.is_mask:
            value = self._emit(f"fcmp une {self.as_real(value)}, zeroinitializer", [value], is_mask=True)
        return f"{self.mask} {value.name}"

    def _emit(self, instruction: str, args: Sequence[Value], is_mask: bool = False) -> Value:
        if instruction not in self._known:
            value = Value(f"%v{len(self._known)}", is_mask, any(arg.varies for arg in args))
            (self.lines if value.varies else self.hoisted).append(f"{value.name} = {instruction}")
            self._known[instruction] = value
        return self._known[instruction]

    def _operation(self, node: Expr, args: list[Value]) -> Value:
        op = node.op
        if op in ("and", "or"):
            first, second = map(self.as_mask, args)
            return self._emit(f"{op} {first}, {second.removeprefix(self.mask)}", args, is_mask=True)
        if op == "not":
            return self._emit(f"xor {self.as_mask(args[0])}, splat (i1 true)", args, is_mask=True)
        if op == "if":
            return self._emit(f"select {self.as_mask(args[0])}, {', '.join(map(self.as_real, args[1:]))}", args)
        if op == "library":
            operands = [self.as_mask(args[0]), *map(self.as_real, args[1:])]
            return self._emit(
                f"call {self.real} {self._library(node.name, len(args) - 2)}({', '.join(operands)})", args
            )
        reals = [self.as_real(arg) for arg in args]
        if op == "neg":
            return self._emit(f"fneg {reals[0]}", args)
        if op == "scale":
            return self._scale(reals, args)
        if op in INTRINSICS:
            function = f"@llvm.{INTRINSICS[op]}.v{self.width}f64"
            self.declarations[op] = f"declare {self.real} {function}({', '.join([self.real] * len(args))})"
            return self._emit(f"call {self.real} {function}({', '.join(reals)})", args)
        if op in BITWISE:
            bits = [self._emit(f"bitcast {x} to {self.bits}", [arg]).name for x, arg in zip(reals, args, strict=True)]
            second = bits[1] if len(bits) == 2 else "splat (i64 52)"
            result = self._emit(f"{BITWISE[op]} {self.bits} {bits[0]}, {second}", args)
            return self._emit(f"bitcast {self.bits} {result.name} to {self.real}", args)
        operands_text = f"{reals[0]}, {reals[1].removeprefix(self.real)}"
        if op in PREDICATES:
            return self._emit(f"fcmp {PREDICATES[op]} {operands_text}", args, is_mask=True)
        return self._emit(f"{ARITHMETIC[op]} {operands_text}", args)

    def _scale(self, reals: list[str], args: list[Value]) -> Value:
        """x·2^k with the AVX-512 instruction, which LLVM offers only for one register at a time."""
        register, function = "<8 x double>", "@llvm.x86.avx512.mask.scalef.pd.512"
        self.declarations["scale"] = f"declare {register} {function}({register}, {register}, {register}, i8, i32)"
        whole = Value("poison")
        for first in range(0, self.width, 8):
            cuts = [f"call {register} @llvm.vector.extract.v8f64.v{self.width}f64({x}, i64 {first})" for x in reals]
            x, k = (f"{register} {self._emit(cut, args).name}" for cut in cuts)
            part = self._emit(f"call {register} {function}({x}, {k}, {x}, i8 -1, i32 4)", args)
            parts = f"{self.as_real(whole)}, {register} {part.name}, i64 {first}"
            whole = self._emit(f"call {self.real} @llvm.vector.insert.v{self.width}f64.v8f64({parts})", args)
        return whole

    def _library(self, function: str, arity: int) -> str:
        """Define a function that replaces the lanes marked rare by the C library's answer."""
        real, mask, width = self.real, self.mask, self.width
        operands = ", ".join(f"{real} %x{index}" for index in range(arity))
        picked = "\n".join(f"%a{index} = extractelement {real} %x{index}, i32 %lane" for index in range(arity))
        self.declarations[function] = f"""
            declare double @{function}({", ".join(["double"] * arity)})
            define internal {real} @rare_{function}({mask} %rare, {real} %value, {operands}) noinline #0 {{
            entry:
              %lanes = bitcast {mask} %rare to i{width}
              %none = icmp eq i{width} %lanes, 0
              br i1 %none, label %common, label %each
            common:
              ret {real} %value
            each:
              %lane = phi i32 [0, %entry], [%next, %each]
              %before = phi {real} [%value, %entry], [%after, %each]
              {picked}
              %answer = call double @{function}({", ".join(f"double %a{index}" for index in range(arity))})
              %after = insertelement {real} %before, double %answer, i32 %lane
              %next = add i32 %lane, 1
              %more = icmp ult i32 %next, {width}
              br i1 %more, label %each, label %done
            done:
              %mixed = select {mask} %rare, {real} %after, {real} %value
              ret {real} %mixed
            }}"""
        return f"@rare_{function}"
