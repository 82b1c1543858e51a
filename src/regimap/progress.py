"""A progress bar for long work, on a terminal's standard error or in a notebook."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

DELAY = 0.5  # seconds; shorter work shows nothing
_showing = threading.Lock()


@contextmanager
def progress(description: str, total: float, wanted: bool = True) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with each amount done. Work inside other work shows no bar of its own."""
    watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if not (wanted and watched) or threading.current_thread() is not threading.main_thread() or _showing.locked():
        yield lambda amount: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, began = bar.add_task(escape(description), total=total), time.monotonic()

    def advance(amount: float) -> None:
        bar.advance(task, amount)
        if not bar.live.is_started and time.monotonic() - began > DELAY:
            stack.enter_context(bar)

    with _showing, ExitStack() as stack:
        yield advance
