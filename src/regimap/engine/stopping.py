"""A flag that stops running kernels, for Ctrl-C and for work that is no longer wanted."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Stopped(Exception):
    """The work was stopped on request."""


class StopFlag:
    """Kernels read it between vectors of columns. Setting it also sets the flags made under it."""

    def __init__(self) -> None:
        self.byte = ctypes.c_int8(0)
        self._children: set[StopFlag] = set()

    def set(self) -> None:
        self.byte.value = 1
        for child in self._children.copy():
            child.set()

    def check(self) -> None:
        if self.byte.value:
            raise Stopped

    @contextmanager
    def watching(self) -> Iterator["StopFlag"]:
        """Make this the flag of the current context, until the block ends."""
        parent = current_flag()
        parent._children.add(self)
        token = _current.set(self)
        try:
            parent.check()
            yield self
        finally:
            _current.reset(token)
            parent._children.discard(self)


_NEVER_SET = StopFlag()
_current: ContextVar[StopFlag] = ContextVar("stop flag", default=_NEVER_SET)


def current_flag() -> StopFlag:
    return _current.get()
