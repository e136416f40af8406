"""Starting the bench page, and ending it."""

import secrets
import socket
import threading
import time
import warnings
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ttrecs_daq.errors import InputError, TtrecsWarning, warn

if TYPE_CHECKING:
    from ttrecs_daq.live.station import Station

_LOOPBACK = "127.0.0.1"
_PATIENCE = 1.3  # seconds for the scope to be set running, so that Ctrl-C ends all within two


def serve(
    bench: str | Path | None = None,
    folder: str | Path = "ttrecs-results",
    *,
    port: int = 0,
    browser: bool = True,
) -> None:
    """Serve the bench page to a browser on this computer, until Ctrl-C.

    On the page you check a scope, calibrate, watch a corrected live trace, and run lots. The address is
    printed at the start. It holds a token that is new each time, and only 127.0.0.1 is listened on.

    Parameters
    ----------
    bench : str or Path, optional
        A bench file, the name of a bench that ships, or a scope's VISA resource name. The page then works
        that bench only. By default it starts on a simulated bench, and can change to any other.
    folder : str or Path, default "ttrecs-results"
        Where results are saved, and where the page looks for kits, sequences, bench files and Touchstone
        files. It is made if need be. The page reaches no file outside it, and replaces no result.
    port : int, default 0
        The TCP port to listen on. 0 takes a free one.
    browser : bool, default True
        Whether to open the page in the default web browser.

    Raises
    ------
    InputError
        If the bench file cannot be read, `folder` is a file, or the port is taken. A scope that does not
        answer is no error: the page says so, and keeps trying.

    Examples
    --------
    >>> from ttrecs_daq import serve
    >>> serve("bench.yaml", "line-3", port=8300, browser=False)  # doctest: +SKIP
    The bench page is at http://127.0.0.1:8300/...
    """
    with suppress(KeyboardInterrupt), bench_page(bench, folder, port) as page:
        print(f"The bench page is at {page.address}", flush=True)
        print(f"Results go to {page.folder}. Ctrl-C ends it.", flush=True)
        if browser:  # in a thread, because some browsers do not return
            threading.Thread(target=webbrowser.open, args=[page.address], daemon=True).start()
        while True:
            time.sleep(1)


@dataclass(frozen=True)
class ServedPage:
    address: str
    folder: Path


@contextmanager
def bench_page(bench: str | Path | None, folder: str | Path, port: int = 0) -> Iterator[ServedPage]:
    """The page, served from threads of its own for as long as the block lasts."""
    import uvicorn

    from ttrecs_daq.acquisition.bench_file import read_bench
    from ttrecs_daq.live.board import Board
    from ttrecs_daq.live.folder import Folder
    from ttrecs_daq.live.guard import Guard
    from ttrecs_daq.live.inbox import Inbox
    from ttrecs_daq.live.routes import application
    from ttrecs_daq.live.station import Station

    file = read_bench("sim" if bench is None else bench)
    with _listen(port) as listener:
        files, board, inbox = Folder(Path(folder)), Board(), Inbox()
        port, token = listener.getsockname()[1], secrets.token_hex(16)
        station = Station(file, files, board, inbox, may_change_bench=bench is None)
        app = Guard(application(token, files, board, inbox), port, token)
        config = uvicorn.Config(
            app, loop="asyncio", http="h11", ws="none", lifespan="off", proxy_headers=False, log_config=None
        )
        server = uvicorn.Server(config)
        # Daemons: a scope that does not answer must not hold up the end.
        scope_thread = threading.Thread(target=station.run, name="scope", daemon=True)
        web_thread = threading.Thread(target=server.run, args=[[listener]], name="web", daemon=True)
        with _warnings_to_page(scope_thread, station):
            try:
                scope_thread.start()
                web_thread.start()
                yield ServedPage(f"http://{_LOOPBACK}:{port}/{token}/", files.path)
            finally:
                deadline = time.monotonic() + _PATIENCE
                inbox.stop()
                board.close()
                server.should_exit = True
                for thread in filter(threading.Thread.is_alive, (scope_thread, web_thread)):
                    thread.join(max(deadline - time.monotonic(), 0))
                if scope_thread.is_alive() and not file.simulation:
                    warn("The scope was busy or did not answer. If it stands still, press Run on it.")


def _listen(port: int) -> socket.socket:
    if port not in range(1 << 16):
        raise InputError(f"There is no port {port}. Choose one from 1024 to 65535.")
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(f"Cannot listen on port {port}: {error.strerror}. Choose another.") from error


@contextmanager
def _warnings_to_page(thread: threading.Thread, station: "Station") -> Iterator[None]:
    """The product's warnings in the scope's thread are for whoever is at the page."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", TtrecsWarning)
        usual = warnings.showwarning

        def show(message: Warning | str, *rest: Any, **more: Any) -> None:
            if isinstance(message, TtrecsWarning) and threading.current_thread() is thread:
                station.notices.add("warning", str(message))
            else:
                usual(message, *rest, **more)

        warnings.showwarning = show
        yield
