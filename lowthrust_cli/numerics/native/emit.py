"""A CasADi function as LLVM IR, one instruction for each node of its graph."""

import struct
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import casadi as ca

from lowthrust_cli.numerics.native import LANES

_WIDE = f"<{LANES} x double>"
_ARITHMETIC = {ca.OP_ADD: "fadd", ca.OP_SUB: "fsub", ca.OP_MUL: "fmul"}
_COMPARISONS = {ca.OP_LT: "olt", ca.OP_LE: "ole", ca.OP_EQ: "oeq", ca.OP_NE: "une"}
_CALLS = {
    ca.OP_SQRT: "llvm.sqrt.f64",
    ca.OP_SIN: "llvm.sin.f64",
    ca.OP_COS: "llvm.cos.f64",
    ca.OP_EXP: "llvm.exp.f64",
    ca.OP_LOG: "llvm.log.f64",
    ca.OP_FABS: "llvm.fabs.f64",
    ca.OP_POW: "llvm.pow.f64",
    ca.OP_CONSTPOW: "llvm.pow.f64",
    ca.OP_FMIN: "llvm.minnum.f64",
    ca.OP_FMAX: "llvm.maxnum.f64",
    ca.OP_COPYSIGN: "llvm.copysign.f64",
    ca.OP_TAN: "tan",
    ca.OP_ATAN2: "atan2",
}


@dataclass(frozen=True)
class Value:
    """A register or a constant. A `wide` one is a vector of LANES numbers, one for each tangent."""

    name: str
    wide: bool = False


def _constant(number: float) -> Value:
    return Value("0x" + struct.pack(">d", number).hex())


_ZERO, _ONE, _TWO = _constant(0.0), _constant(1.0), _constant(2.0)


@dataclass
class _Body:
    """The instructions of one function. A value is wide only if it depends on a wide argument."""

    declarations: set[str]
    lines: list[str] = field(default_factory=list)
    wide_lines: list[str] = field(default_factory=list)
    widened: dict[str, Value] = field(default_factory=dict)
    # Each divisor so far, with its reciprocal if that has been needed.
    reciprocals: dict[Value, Value | None] = field(default_factory=dict)

    def add(self, instruction: str, wide: bool = False) -> Value:
        value = Value(f"%v{len(self.lines) + len(self.wide_lines)}", wide)
        (self.wide_lines if wide else self.lines).append(f"{value.name} = {instruction}")
        return value

    def widen(self, value: Value) -> Value:
        if not value.wide and value.name not in self.widened:
            first = self.add(f"insertelement {_WIDE} poison, double {value.name}, i32 0", wide=True)
            spread = f"shufflevector {_WIDE} {first.name}, {_WIDE} poison, <{LANES} x i32> zeroinitializer"
            self.widened[value.name] = self.add(spread, wide=True)
        return value if value.wide else self.widened[value.name]

    def arithmetic(self, opcode: str, left: Value, right: Value) -> Value:
        if not (left.wide or right.wide):
            return self.add(f"{opcode} contract double {left.name}, {right.name}")
        return self.add(f"{opcode} contract {_WIDE} {self.widen(left).name}, {self.widen(right).name}", wide=True)

    def divide(self, left: Value, right: Value) -> Value:
        """Divide, by way of the reciprocal if the divisor has been met before.

        Derivatives divide by the same few numbers again and again, and a product takes a third of the time.
        """
        if right.wide or not (left.wide or right in self.reciprocals):
            self.reciprocals[right] = None
            return self.arithmetic("fdiv", left, right)
        reciprocal = self.reciprocals[right] = self.reciprocals.get(right) or self.arithmetic("fdiv", _ONE, right)
        return self.arithmetic("fmul", left, reciprocal)

    def call(self, name: str, *arguments: Value) -> Value:
        self.declarations.add(f"declare double @{name}({', '.join(['double'] * len(arguments))})")
        return self.add(f"call double @{name}({', '.join(f'double {value.name}' for value in arguments)})")

    def compare(self, predicate: str, left: Value, right: Value) -> Value:
        return self.add(f"uitofp i1 {self.add(f'fcmp {predicate} double {left.name}, {right.name}').name} to double")

    def address(self, argument: int, index: int, wide: bool) -> str:
        return self.add(f"getelementptr double, ptr %a{argument}, i64 {index * (LANES if wide else 1)}").name

    def operate(self, operation: int, operands: list[Value]) -> Value:
        first, last = operands[0], operands[-1]
        if operation in _ARITHMETIC:
            return self.arithmetic(_ARITHMETIC[operation], first, last)
        if operation == ca.OP_DIV:
            return self.divide(first, last)
        if operation == ca.OP_NEG:
            return self.add(f"fneg {_WIDE if first.wide else 'double'} {first.name}", first.wide)
        if operation in (ca.OP_TWICE, ca.OP_SQ):
            return self.arithmetic("fadd" if operation == ca.OP_TWICE else "fmul", first, first)
        if operation == ca.OP_IF_ELSE_ZERO and not first.wide:
            kind, test = _WIDE if last.wide else "double", self.add(f"fcmp une double {first.name}, 0.0")
            return self.add(f"select i1 {test.name}, {kind} {last.name}, {kind} zeroinitializer", last.wide)
        if first.wide or last.wide:
            raise NotImplementedError(f"CasADi operation {operation} is not linear, so it cannot take a tangent")
        return self._operate_narrow(operation, operands)

    def _operate_narrow(self, operation: int, operands: list[Value]) -> Value:
        first = operands[0]
        if operation in _CALLS:
            return self.call(_CALLS[operation], *operands)
        if operation in _COMPARISONS:
            return self.compare(_COMPARISONS[operation], *operands)
        match operation:
            case ca.OP_INV:
                return self.arithmetic("fdiv", _ONE, first)
            case ca.OP_NOT:
                return self.compare("oeq", first, _ZERO)
            case ca.OP_SIGN:
                return self.arithmetic("fsub", self.compare("ogt", first, _ZERO), self.compare("olt", first, _ZERO))
            case ca.OP_TANH:
                # 1 - 2 / (exp(2x) + 1) is three times as quick as the C library's tanh, and good to 1e-16 absolute.
                growth = self.arithmetic("fadd", self.call("llvm.exp.f64", self.arithmetic("fadd", first, first)), _ONE)
                return self.arithmetic("fsub", _ONE, self.arithmetic("fdiv", _TWO, growth))
        raise NotImplementedError(f"CasADi operation {operation} has no machine code yet: add it to native/emit.py")


def _define(name: str, function: ca.Function, wide_names: Collection[str], declarations: set[str]) -> str:
    body = _Body(declarations)
    wide = [argument in wide_names for argument in function.name_in() + function.name_out()]
    slots: dict[int, Value] = {}
    for n in range(function.n_instructions()):
        operation = function.instruction_id(n)
        sources, targets = function.instruction_input(n), function.instruction_output(n)
        if operation == ca.OP_CONST:
            slots[targets[0]] = _constant(function.instruction_constant(n))
        elif operation == ca.OP_INPUT:
            is_wide = wide[sources[0]]
            address = body.address(sources[0], sources[1], is_wide)
            slots[targets[0]] = body.add(f"load {_WIDE if is_wide else 'double'}, ptr {address}, align 8", is_wide)
        elif operation == ca.OP_OUTPUT:
            argument = function.n_in() + targets[0]
            value = body.widen(slots[sources[0]]) if wide[argument] else slots[sources[0]]
            address = body.address(argument, targets[1], value.wide)
            store = f"store {_WIDE if value.wide else 'double'} {value.name}, ptr {address}, align 8"
            (body.wide_lines if value.wide else body.lines).append(store)
        else:
            slots[targets[0]] = body.operate(operation, [slots[source] for source in sources])
    arguments = ", ".join(f"ptr %a{n}" for n in range(len(wide)))
    return "\n".join([f"define void @{name}({arguments}) nounwind {{", *body.lines, *body.wide_lines, "ret void", "}"])


def emit_module(functions: Mapping[str, ca.Function], wide_names: Collection[str] = ()) -> str:
    """IR in which each function takes a pointer for each input, then one for each output; none may overlap.

    Arguments named in `wide_names` hold LANES numbers for each entry. The function must be linear in those inputs.
    """
    declarations: set[str] = set()
    definitions = [_define(name, function, wide_names, declarations) for name, function in functions.items()]
    return "\n".join([*sorted(declarations), *definitions])
