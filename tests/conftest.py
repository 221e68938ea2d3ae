import io
import logging
import os
import shutil
import signal
import subprocess
import sysconfig
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from hypothesis import HealthCheck, settings

from experiments import _cli
from experiments.report.style import RC
from experiments.running import progress
from fishabm.engines import trial
from fishabm.support.memory import collect_garbage_seldom

collect_garbage_seldom()
RC["savefig.dpi"] = 40  # few pixels are quicker to draw
progress.HEARTBEAT = 3600  # on a busy machine it would add a line to what a command says
logging.getLogger("fishabm.compiling").disabled = True  # whether it speaks depends on the tests before
# Some tests change how a trial is made, so none that is made in this process may be kept on disk.
trial.TRIALS = SimpleNamespace(load=lambda key: None, save=lambda key, pickled: None)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of other people's published numbers, which the project may not hold."""
    folder = os.environ.get("FISHABM_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FISHABM_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def executable():
    return shutil.which("fishabm", path=sysconfig.get_path("scripts"))


@pytest.fixture
def command(tmp_path):
    """Run the command in an empty folder, but in this process, which saves seconds of imports."""

    def run(*arguments):
        out, err, log = io.StringIO(), io.StringIO(), logging.getLogger("fishabm")
        with pytest.MonkeyPatch.context() as patch, redirect_stdout(out), redirect_stderr(err):
            patch.chdir(tmp_path)
            patch.setattr(log, "handlers", [logging.StreamHandler(err)])
            patch.setattr(log, "isEnabledFor", lambda level: level >= logging.INFO)
            with pytest.raises(SystemExit) as ended:
                _cli.run([*map(str, arguments)])
        return subprocess.CompletedProcess(arguments, ended.value.code, out.getvalue(), err.getvalue())

    return run


@pytest.fixture
def process(executable, tmp_path):
    """Run the installed `fishabm` command in an empty folder."""

    def run(*arguments, **environment):
        return subprocess.run(
            [executable, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            encoding="utf-8",
        )

    return run


@pytest.fixture
def start(executable, tmp_path):
    """Start the command in a process group of its own, and end whatever is left of it."""
    started = []

    def run(*arguments):
        # A shell's background job ignores Ctrl-C, and its children would inherit that.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            line = [executable, *map(str, arguments)]
            started.append(psutil.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, start_new_session=True))
        finally:
            signal.signal(signal.SIGINT, before)
        return started[-1]

    yield run
    for process in started:
        if process.poll() is None:
            for each in (*process.children(recursive=True), process):
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.communicate()
