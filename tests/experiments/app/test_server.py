import os
import queue
import stat
import tempfile
import webbrowser
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest

from experiments.app import server
from tests.marks import posix_only


def test_the_server_sends_no_pings_that_a_busy_tab_would_leave_unanswered():
    pytest.importorskip("uvicorn")
    assert server.server_of(lambda: None).config.ws_ping_interval is None


@posix_only
@pytest.mark.parametrize("has_snaps", [False, True])
def test_the_browser_is_sent_to_a_private_file_that_it_can_see(monkeypatch, tmp_path, has_snaps):
    home, programs = tmp_path / "home", tmp_path / "bin"
    home.mkdir()
    programs.mkdir()
    if has_snaps:
        (programs / "snap").touch(0o700)
    opened = queue.Queue()
    monkeypatch.setenv("HOME", os.fspath(home))
    monkeypatch.setenv("PATH", os.fspath(programs))
    monkeypatch.setattr(webbrowser, "open", opened.put)
    with ExitStack() as cleanup:
        server.show_in_browser("http://127.0.0.1:8765/secret/", cleanup)
        address = opened.get(timeout=60)
        file = Path(url2pathname(urlsplit(address).path))
        assert ("secret" in address, "secret" in file.read_text("utf-8")) == (False, True)
        assert file.parents[1] == (home if has_snaps else Path(tempfile.gettempdir()))
        assert (file.parent.name.startswith("."), stat.S_IMODE(file.parent.stat().st_mode)) == (False, 0o700)
    assert not file.parent.exists()
