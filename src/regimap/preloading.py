"""Libraries that will be needed after a scan, loaded while the calling thread waits for its tiles.

They take over a second, on one core. A thread of their own could race another import of the same package.
"""

import threading
from collections import deque
from importlib import import_module

_wanted: deque[str] = deque()


def load_later(*modules: str) -> None:
    _wanted.extend(modules)


def load_one() -> bool:
    """Whether there was one to load."""
    if threading.current_thread() is not threading.main_thread():
        return False
    try:
        module = _wanted.popleft()
    except IndexError:
        return False
    import_module(module)
    return True
