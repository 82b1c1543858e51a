"""Background work of which only the latest matters."""

import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeAlias

from bokeh.document import Document

from regimap.engine.stopping import StopFlag, Stopped
from regimap.errors import InputError

Update: TypeAlias = Callable[[], object]


class Latest:
    """A job computes in a thread and yields changes for the page. A new job stops it and voids those on their way."""

    def __init__(self, document: Document, on_error: Callable[[str], None]) -> None:
        self.document, self.on_error, self.flag = document, on_error, StopFlag()

    def stop(self) -> None:
        self.flag.set()

    def start(self, job: Iterable[Update]) -> None:
        self.stop()
        self.flag = flag = StopFlag()
        threading.Thread(target=flag.context().run, args=(self._run, job, flag), daemon=True).start()

    def _run(self, job: Iterable[Update], flag: StopFlag) -> None:
        def send(update: Update) -> None:
            def apply() -> None:
                if not flag.byte.value:
                    update()

            flag.check()
            self.document.add_next_tick_callback(apply)

        try:
            try:
                for update in job:
                    send(update)
            except Stopped:
                raise
            except Exception as error:  # the page must hear of it, and live on
                send(partial(self.on_error, str(error) if isinstance(error, InputError) else repr(error)))
        except Stopped:
            pass
