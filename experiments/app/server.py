"""Serves the page to this machine alone, with nothing fetched from or sent to any other."""

import gc
import os
import secrets
import shutil
import socket
import tempfile
import threading
import time
import warnings
import webbrowser
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from experiments.app.lessons import Lesson
from experiments.app.settings import Settings
from experiments.running.progress import reporting, stage

WAY_IN_SECONDS = 120  # for the browser to start and read its file
# Solara reads these as it is imported.
SOLARA = {
    "SOLARA_APP": "experiments.app.page",
    "SOLARA_MODE": "production",  # otherwise the page reports to Solara's site that it works
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",
    "SOLARA_ASSETS_PROXY": "false",  # which would download whatever it lacks
    "SOLARA_KERNEL_CULL_TIMEOUT": "10m",
    "SOLARA_THEME_TITLE": "fishabm",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_SHOW_BANNER": "false",
}


def serve(settings: Settings, lesson: Lesson | None, listener: socket.socket, open_browser: bool) -> None:
    """Until Ctrl-C. The work is in another thread, so that this one notices at once, even during a compilation."""
    with ExitStack() as cleanup, suppress(KeyboardInterrupt):
        serving = ThreadPoolExecutor(1).submit(_serve, settings, lesson, listener, cleanup if open_browser else None)
        while not serving.done():
            time.sleep(0.1)
        serving.result()
        raise RuntimeError("the server stopped")
    os._exit(130)  # there is nothing to save, and Python would wait for that thread


def _serve(
    settings: Settings, lesson: Lesson | None, listener: socket.socket, browser_cleanup: ExitStack | None
) -> None:
    from experiments.app.session import Session

    with reporting(True), stage("Starting, and compiling on first use"):
        Session(settings, lesson)  # so that the page opens at once
    host, port = listener.getsockname()
    token = secrets.token_urlsafe(24)
    server = server_of(_application(settings, lesson, host, token))
    # Dead agents are freed by their reference counts. Only an abandoned run needs the collector, so it runs seldom.
    gc.freeze()
    gc.set_threshold(50_000, 3, 3)
    address = f"http://{host}:{port}/{token}/"
    print(f"The app is at {address} (Ctrl-C ends it)", flush=True)
    if browser_cleanup:
        show_in_browser(address, browser_cleanup)
    server.run([listener])


def server_of(application: Any) -> Any:
    """Return a server that sends no pings.

    While a tab is busy its socket is not read, so the answer to a ping would wait behind any click, and uvicorn would
    close the connection. On one machine, a connection is never lost unnoticed.
    """
    import uvicorn

    return uvicorn.Server(uvicorn.Config(application, log_level="warning", ws_ping_interval=None))


def show_in_browser(address: str, cleanup: ExitStack) -> None:
    """Open the page by way of a private file, since every account can read the command line of a browser."""
    # A browser that was installed as a snap sees neither the system's temporary folder nor hidden ones at home.
    parent = Path.home() if shutil.which("snap") and os.access(Path.home(), os.W_OK) else None
    way_in = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="fishabm-", dir=parent)), "open.html")
    way_in.write_text(f'<meta http-equiv="refresh" content="0; url={address}">', "utf-8")
    # The first may not return until the browser closes.
    opening = threading.Thread(target=webbrowser.open, args=(way_in.as_uri(),))
    for thread in (opening, threading.Timer(WAY_IN_SECONDS, cleanup.close)):
        thread.daemon = True
        thread.start()


def _application(settings: Settings, lesson: Lesson | None, host: str, token: str) -> Any:
    os.environ.update(SOLARA, SOLARA_ASSETS_CDN=f"/{token}/front-end")
    warnings.filterwarnings("ignore", "Cookies with samesite=none")  # about being embedded in other sites
    warnings.filterwarnings("ignore", "base url .* does not end with root path")  # which only its logins need
    from solara.server import starlette as solara
    from starlette.applications import Starlette
    from starlette.middleware import Middleware
    from starlette.middleware.trustedhost import TrustedHostMiddleware
    from starlette.routing import Mount
    from starlette.staticfiles import StaticFiles

    from experiments.app import page
    from experiments.app.guards import only_from_our_page, only_with_token

    page.open_with(settings, lesson)
    front_end = Mount("/front-end", StaticFiles(directory=solara.settings.assets.proxy_cache_dir))
    only_by_our_name = Middleware(TrustedHostMiddleware, allowed_hosts=[host, "localhost"])
    guards = [only_by_our_name, Middleware(only_from_our_page), Middleware(only_with_token, token)]
    routes = [Mount(f"/{token}", routes=[front_end, *solara.routes])]
    return Starlette(routes=routes, lifespan=solara.lifespan, middleware=guards)
