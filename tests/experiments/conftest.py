import pytest

from experiments.report import style


def pytest_configure(config):
    config.addinivalue_line("markers", "draws(*names): really draw these figures of a report or sweep, or all of them")


@pytest.fixture(autouse=True)
def blank_figures(request, monkeypatch):
    """Leave the figures of reports and sweeps as empty files, unless a test is marked `draws` or `slow`.

    Each figure is still put together, and the page is written. Only laying out and drawing, which take most of the
    time, are left out. Fixtures of a wider scope, and other processes, draw everything.
    """
    draws = request.node.get_closest_marker("draws")
    if request.node.get_closest_marker("slow") or (draws and not draws.args):
        return
    wanted = {f"figure-{name}" for name in draws.args} if draws else set()

    def save(figure, path):
        if path.stem in wanted:
            style.save(figure, path)
        else:
            path.touch()
            path.with_suffix(".pdf").touch()

    monkeypatch.setattr("experiments.report.page.save", save)
    monkeypatch.setattr("experiments.sweeps.maps.save", save)
