"""A Loop → the LLVM module that runs it over columns, a vector of them at a time."""

from collections.abc import Sequence

from regimap.engine.loop import Loop
from regimap.engine.lowering import lower
from regimap.engine.machine import Cpu
from regimap.engine.vector import Value, Writer


def write_module(loop: Loop, inputs: Sequence[str], width: int, cpu: Cpu) -> str:
    """The text of `run(rows, columns, outputs, trace, stop)`.

    `rows` holds two integers an input: its address, and 1 if it has a value a column or 0 if it has one for
    all. Outputs are stored [output, column] and the trace [pass, item, column]. A lane whose condition fails
    stands still until its whole vector is done, so no result depends on which lanes share a vector.
    """
    writer = Writer(width)
    real, mask = writer.real, writer.mask
    symbols = {name: Value(f"%input{row}") for row, name in enumerate(inputs)}
    starts = [symbols[name].name for name in loop.step]
    symbols |= {name: Value(f"%carried{row}", varies=True) for row, name in enumerate(loop.step)}

    roots = lower([loop.proceed, *loop.step.values(), *loop.trace, *loop.outputs.values()], cpu)
    split = len(roots) - len(loop.outputs)
    proceed, *values = writer.write(roots[:split], symbols)
    condition = writer.as_mask(proceed)
    nexts = [writer.as_real(value) for value in values[: len(starts)]]
    traced = [writer.as_real(value) for value in values[len(starts) :]]
    body, writer.lines = writer.lines, []
    outputs = [writer.as_real(value) for value in writer.write(roots[split:], symbols)]

    def each(template: str, items: Sequence[str]) -> str:
        return "\n".join(template.format(row=row, item=item) for row, item in enumerate(items))

    def slot(prefix: str) -> str:
        return f"%{prefix}{{row}} = getelementptr {real}, ptr %buffer, i64 {{row}}\n"

    def copy_out(rows: int, first: str) -> str:
        return f"call void @scatter(ptr %buffer, i64 {rows}, ptr {first}, i64 %columns, {mask} %live)"

    gates = ["splat (i1 true)" if name in loop.loose else "%moving" for name in loop.step]
    moves = [f"{gate}, {value}" for gate, value in zip(gates, nexts, strict=True)]
    newline = "\n"
    recording = f"""
        {each(slot("record") + "store {item}, ptr %record{row}", traced)}
        %passed = mul i64 %pass, {len(traced)}
        %passed.rows = mul i64 %passed, %columns
        %page = getelementptr double, ptr %trace.here, i64 %passed.rows
        {copy_out(len(traced), "%page")}"""
    return f"""
        {newline.join(writer.declarations.values())}
        {_movers(writer)}
        define void @run(ptr %rows, i64 %columns, ptr %outputs, ptr %trace, ptr %stop) #0 {{
        entry:
          %buffer = alloca {real}, i64 {max(len(inputs), len(outputs), len(traced), 1)}
          br label %group
        group:
          %first = phi i64 [0, %entry], [%following, %finish]
          %left = sub i64 %columns, %first
          %left.one = insertelement {writer.bits} poison, i64 %left, i32 0
          %left.all = shufflevector {writer.bits} %left.one, {writer.bits} poison, <{width} x i32> zeroinitializer
          %live = icmp sgt {writer.bits} %left.all, <{", ".join(f"i64 {lane}" for lane in range(width))}>
          %outputs.here = getelementptr double, ptr %outputs, i64 %first
          %trace.here = getelementptr double, ptr %trace, i64 %first
          {f"call void @gather(ptr %buffer, i64 {len(inputs)}, ptr %rows, i64 %first, {mask} %live)" if inputs else ""}
          {each(slot("slot") + f"%input{{row}} = load {real}, ptr %slot{{row}}", inputs)}
          {newline.join(writer.hoisted)}
          br label %loop
        loop:
          %pass = phi i64 [0, %group], [%next.pass, %loop]
          {each(f"%carried{{row}} = phi {real} [{{item}}, %group], [%moved{{row}}, %loop]", starts)}
          {newline.join(body)}
          {recording if traced else ""}
          %moving = and {condition}, %live
          {each(f"%moved{{row}} = select {mask} {{item}}, {real} %carried{{row}}", moves)}
          %next.pass = add i64 %pass, 1
          %lanes = bitcast {mask} %moving to i{width}
          %any = icmp ne i{width} %lanes, 0
          br i1 %any, label %loop, label %finish
        finish:
          {newline.join(writer.lines)}
          {each(slot("result") + "store {item}, ptr %result{row}", outputs)}
          {copy_out(len(outputs), "%outputs.here")}
          %following = add i64 %first, {width}
          %more = icmp slt i64 %following, %columns
          %flag = load volatile i8, ptr %stop
          %wanted = icmp eq i8 %flag, 0
          %again = and i1 %more, %wanted
          br i1 %again, label %group, label %exit
        exit:
          ret void
        }}
        attributes #0 = {{ nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512" }}
    """


def _movers(writer: Writer) -> str:
    """Functions that move one vector of each row between the caller's arrays and a buffer on the stack."""
    real, mask, width = writer.real, writer.mask, writer.width
    load, store = (f"@llvm.masked.{verb}.v{width}f64.p0" for verb in ("load", "store"))
    return f"""
        declare {real} {load}(ptr, i32, {mask}, {real})
        declare void {store}({real}, ptr, i32, {mask})
        define internal void @gather(ptr %buffer, i64 %count, ptr %rows, i64 %first, {mask} %live) #0 {{
        entry:
          br label %each
        each:
          %row = phi i64 [0, %entry], [%next, %keep]
          %address.at = getelementptr [2 x i64], ptr %rows, i64 %row, i64 0
          %varies.at = getelementptr [2 x i64], ptr %rows, i64 %row, i64 1
          %address = load i64, ptr %address.at
          %varies = load i64, ptr %varies.at
          %source = inttoptr i64 %address to ptr
          %shared = icmp eq i64 %varies, 0
          br i1 %shared, label %one, label %many
        one:
          %number = load double, ptr %source
          %single = insertelement {real} poison, double %number, i32 0
          %repeated = shufflevector {real} %single, {real} poison, <{width} x i32> zeroinitializer
          br label %keep
        many:
          %here = getelementptr double, ptr %source, i64 %first
          %loaded = call {real} {load}(ptr %here, i32 8, {mask} %live, {real} zeroinitializer)
          br label %keep
        keep:
          %value = phi {real} [%repeated, %one], [%loaded, %many]
          %slot = getelementptr {real}, ptr %buffer, i64 %row
          store {real} %value, ptr %slot
          %next = add i64 %row, 1
          %more = icmp ult i64 %next, %count
          br i1 %more, label %each, label %done
        done:
          ret void
        }}
        define internal void @scatter(ptr %buffer, i64 %count, ptr %target, i64 %columns, {mask} %live) #0 {{
        entry:
          br label %each
        each:
          %row = phi i64 [0, %entry], [%next, %each]
          %slot = getelementptr {real}, ptr %buffer, i64 %row
          %value = load {real}, ptr %slot
          %offset = mul i64 %row, %columns
          %here = getelementptr double, ptr %target, i64 %offset
          call void {store}({real} %value, ptr %here, i32 8, {mask} %live)
          %next = add i64 %row, 1
          %more = icmp ult i64 %next, %count
          br i1 %more, label %each, label %done
        done:
          ret void
        }}"""
