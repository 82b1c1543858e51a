"""A compiled Loop, called on NumPy arrays. Calls release the GIL, so threads run on all cores."""

import ctypes
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from regimap.engine.loop import Loop
from regimap.engine.machine import Cpu, compile_module, host
from regimap.engine.program import write_module
from regimap.engine.stopping import current_flag
from regimap.model.evaluate import Array
from regimap.model.expression import symbols_in, walk

_POINTER = ctypes.c_void_p
_SIGNATURE = ctypes.CFUNCTYPE(None, _POINTER, ctypes.c_int64, _POINTER, _POINTER, _POINTER)


class Kernel:
    def __init__(self, loop: Loop, cpu: Cpu | None = None, width: int | None = None) -> None:
        cpu = cpu or host()
        roots = [loop.proceed, *loop.step.values(), *loop.trace, *loop.outputs.values()]
        self.inputs = list(dict.fromkeys([*loop.step, *symbols_in(roots)]))
        self.outputs = list(loop.outputs)
        self._traced = len(loop.trace)
        self.width = width or _width(cpu, len(loop.step), sum(1 for _ in walk(roots)))
        self._code, address = compile_module(write_module(loop, self.inputs, self.width, cpu), "run", cpu)
        self._run = _SIGNATURE(address)

    def __call__(self, values: Mapping[str, ArrayLike]) -> dict[str, Array]:
        """The outputs, by name. Each input is one number, or a row with a number for each column."""
        return self.traced(values, passes=0)[0]

    def traced(self, values: Mapping[str, ArrayLike], passes: int) -> tuple[dict[str, Array], Array]:
        """The outputs, and the trace as [pass, item, column].

        The loop's condition must end every column within `passes - 1` steps. A column's entries after its
        own last step mean nothing.
        """
        if self._traced and not passes:
            raise ValueError("this kernel needs room for its trace")
        rows = [np.ascontiguousarray(values[name], dtype=float) for name in self.inputs]
        sizes = {row.size for row in rows} - {1}
        if len(sizes) > 1:
            raise ValueError(f"inputs differ in length: {sorted(sizes)}")
        columns = sizes.pop() if sizes else 1
        table = np.array([(row.__array_interface__["data"][0], row.size > 1) for row in rows], dtype=np.int64)
        outputs = np.empty((len(self.outputs), columns))
        trace = np.empty((passes, self._traced, columns))
        stop = current_flag()
        if columns:
            self._run(table.ctypes.data, columns, outputs.ctypes.data, trace.ctypes.data, ctypes.byref(stop.byte))
        stop.check()
        return dict(zip(self.outputs, outputs, strict=True)), trace


def _width(cpu: Cpu, carried: int, size: int) -> int:
    """Lanes a vector. A small map is one long chain of dependent operations, and only several registers'
    worth of orbits hide its latency. A large one has chains enough, and would just spill its registers."""
    registers = 1 if carried > 18 or size > 1500 else 2 if carried > 3 else 4
    return registers * cpu.register_lanes
