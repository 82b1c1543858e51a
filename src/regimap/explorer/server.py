"""A Bokeh server for this machine alone."""

import asyncio
import errno
import os
import webbrowser
from functools import partial
from importlib.util import find_spec

from regimap.errors import InputError, whole_number
from regimap.explorer.view import View
from regimap.model.loading import ModelLike, load
from regimap.model.model import Model

ADDRESS = "127.0.0.1"


def explore(model: ModelLike = "ricker-holling", *, port: int = 5006, browser: bool = True) -> None:
    """Serve the explorer on this machine until Ctrl-C. Port 0 picks a free one."""
    if find_spec("bokeh") is None:
        raise InputError("the explorer needs Bokeh. In regimap's folder, run: pip install '.[explore]'")
    model, port = load(model), whole_number(port, "the port", 0, 65535)
    View.of(model)
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        asyncio.run(_serve(model, port, browser))
    else:
        raise InputError("the explorer cannot run inside a notebook. Run `regimap explore` in a terminal.")


async def _serve(model: Model, port: int, browser: bool) -> None:
    # These would let the environment send the page to the internet, or let other pages in.
    os.environ["BOKEH_RESOURCES"] = "server"
    os.environ.pop("BOKEH_ALLOW_WS_ORIGIN", None)
    from bokeh.application import Application
    from bokeh.application.handlers import FunctionHandler
    from bokeh.server.tornado import BokehTornado
    from tornado.httpserver import HTTPServer
    from tornado.ioloop import IOLoop
    from tornado.netutil import bind_sockets

    from regimap.explorer.page import Page

    try:
        sockets = bind_sockets(port, ADDRESS)
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used ({error.strerror})"
        raise InputError(f"port {port} {cause}. Choose another with --port, or a free one with --port 0.") from None
    port = sockets[0].getsockname()[1]
    pages = Application(FunctionHandler(partial(Page.open, model)))
    site = BokehTornado({"/": pages}, extra_websocket_origins=[f"{ADDRESS}:{port}", f"localhost:{port}"])
    site.initialize(IOLoop.current())
    HTTPServer(site).add_sockets(sockets)
    site.start()
    print(f"The explorer is at http://{ADDRESS}:{port}/ (Ctrl-C stops it)", flush=True)
    if browser:
        await asyncio.to_thread(webbrowser.open, f"http://{ADDRESS}:{port}/")
    await asyncio.Event().wait()
