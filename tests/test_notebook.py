"""In a real notebook kernel, where there is no main file and an event loop is already running."""

import sys

import pytest

CELL = """
import experiments, fishabm

def crowded(fish, env, p, t):
    return p.deaths + env.crowd

life = fishabm.LifeHistory(
    parameters={"deaths": 0.5, "duration": 10, "output_interval": 0.5},
    birth_size=1, growth=0, mortality=crowded, fecundity=1,
    intake={"fish": 1}, environment={"crowd": lambda eaten, env, p, t: eaten.fish - env.crowd},
    start={"number": 0.5, "size": 1, "crowd": 0.5},
)
result = experiments.cross_validate(life, [1e6], 8, seed=1, workers=2)
print(result.verdict, round(result.limit["number"][-1], 3), "def crowded" in result.provenance["source"]["text"])
"""


@pytest.mark.slow
def test_a_model_written_in_a_cell_is_validated_on_several_workers(tmp_path, monkeypatch):
    manager = pytest.importorskip("jupyter_client.manager")  # it comes with the extra `app`
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("JUPYTER_PATH", f"{sys.prefix}/share/jupyter")
    kernel, client = manager.start_new_kernel(cwd=tmp_path)
    messages = []
    try:
        reply = client.execute_interactive(CELL, output_hook=messages.append, timeout=600)
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    printed = "".join(m["content"]["text"] for m in messages if m["content"].get("name") == "stdout")
    assert (reply["content"].get("evalue"), printed.strip()) == (None, "agrees 0.5 True")
