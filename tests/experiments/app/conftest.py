import os
import shutil
from importlib.util import find_spec

import pytest

import fishabm
from experiments.app.session import Session
from experiments.app.settings import opening

PATIENCE = 300_000  # milliseconds: an engine may have to be compiled on a busy machine
FLAGS = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"


@pytest.fixture
def tab():
    """A tab's session, without a page."""

    def open_tab(source, size, seed=1, **keys):
        settings = opening(source, fishabm.load(source, **keys), tuple(keys))
        return Session(settings.changed(system_size=size, seed=seed))

    return open_tab


@pytest.fixture
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not (chromium and find_spec("playwright") and find_spec("solara_assets")):
        give_up = pytest.fail if os.environ.get("FISHABM_REQUIRE_BROWSER") else pytest.skip
        give_up("this needs Chromium on the PATH, and the extras test and app")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=FLAGS.split(), timeout=PATIENCE)
        context = launched.new_context(viewport={"width": 1366, "height": 768})
        context.set_default_timeout(PATIENCE)
        yield context
        launched.close()
