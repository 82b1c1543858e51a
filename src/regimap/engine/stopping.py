"""A flag that stops running kernels, for Ctrl-C and for work that is no longer wanted."""

import ctypes
from contextvars import Context, ContextVar, copy_context
from weakref import WeakSet


class Stopped(Exception):
    """The work was stopped on request."""


class StopFlag:
    """Kernels read it between vectors of columns. Setting it also sets the flags made under it."""

    def __init__(self) -> None:
        self.byte = ctypes.c_int8(0)
        self._children: WeakSet[StopFlag] = WeakSet()
        if parent := _current.get():
            parent._children.add(self)
            self.byte.value = parent.byte.value

    def set(self) -> None:
        self.byte.value = 1
        for child in list(self._children):
            child.set()

    def check(self) -> None:
        if self.byte.value:
            raise Stopped

    def context(self) -> Context:
        """A context in which kernels obey this flag."""
        context = copy_context()
        context.run(_current.set, self)
        return context


_current: ContextVar[StopFlag | None] = ContextVar("stop flag", default=None)
_NEVER_SET = StopFlag()


def current_flag() -> StopFlag:
    return _current.get() or _NEVER_SET
