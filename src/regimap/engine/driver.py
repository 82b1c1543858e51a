"""The machine code that feeds any routine with the columns of NumPy arrays, and collects its outputs."""

import ctypes
from collections.abc import Callable
from functools import cache

from regimap.engine.machine import compile_module, host
from regimap.engine.vector import STRIDE

# `rows` holds two integers for each of `moved` rows: its address in the caller's memory, and in a buffer that stays
# in the cache. The first `read` of them are inputs, and the rest outputs.
TEXT = f"""
    declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
    declare i64 @llvm.umin.i64(i64, i64)

    define internal void @move(ptr %rows, i64 %from, i64 %to, i64 %first, i64 %count, i1 %inward) {{
    entry:
      %bytes = mul i64 %count, 8
      br label %test
    test:
      %row = phi i64 [%from, %entry], [%next, %copy]
      %more = icmp ult i64 %row, %to
      br i1 %more, label %copy, label %exit
    copy:
      %far.at = getelementptr [2 x ptr], ptr %rows, i64 %row, i64 0
      %near.at = getelementptr [2 x ptr], ptr %rows, i64 %row, i64 1
      %start = load ptr, ptr %far.at
      %near = load ptr, ptr %near.at
      %far = getelementptr double, ptr %start, i64 %first
      %target = select i1 %inward, ptr %near, ptr %far
      %source = select i1 %inward, ptr %far, ptr %near
      call void @llvm.memcpy.p0.p0.i64(ptr %target, ptr %source, i64 %bytes, i1 false)
      %next = add i64 %row, 1
      br label %test
    exit:
      ret void
    }}

    define void @drive(ptr %routine, i64 %width, ptr %rows, i64 %read, i64 %moved,
                       ptr %inputs, ptr %outputs, ptr %trace, i64 %columns, ptr %stop) {{
    entry:
      br label %strip
    strip:
      %first = phi i64 [0, %entry], [%following, %collect]
      %left = sub i64 %columns, %first
      %count = call i64 @llvm.umin.i64(i64 %left, i64 {STRIDE})
      call void @move(ptr %rows, i64 0, i64 %read, i64 %first, i64 %count, i1 true)
      %page = getelementptr double, ptr %trace, i64 %first
      br label %vector
    vector:
      %lane = phi i64 [0, %strip], [%next.lane, %vector]
      %rest = sub i64 %count, %lane
      %used = call i64 @llvm.umin.i64(i64 %rest, i64 %width)
      %above = shl i64 1, %used
      %live = sub i64 %above, 1
      %in = getelementptr double, ptr %inputs, i64 %lane
      %out = getelementptr double, ptr %outputs, i64 %lane
      %line = getelementptr double, ptr %page, i64 %lane
      call void %routine(ptr %in, ptr %out, i64 %live, ptr %stop, ptr %line, i64 %columns)
      %next.lane = add i64 %lane, %width
      %within = icmp ult i64 %next.lane, %count
      br i1 %within, label %vector, label %collect
    collect:
      call void @move(ptr %rows, i64 %read, i64 %moved, i64 %first, i64 %count, i1 false)
      %following = add i64 %first, {STRIDE}
      %more = icmp ult i64 %following, %columns
      %flag = load volatile i8, ptr %stop
      %wanted = icmp eq i8 %flag, 0
      %again = and i1 %more, %wanted
      br i1 %again, label %strip, label %exit
    exit:
      ret void
    }}
"""


@cache
def driver() -> Callable[..., None]:
    """`drive`, whose arguments are all integers or addresses. It releases the GIL."""
    owner, address = compile_module(TEXT, "drive", host())
    drive = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 10)(address)
    vars(drive)["owner"] = owner
    return drive
