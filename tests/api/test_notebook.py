"""The Python API in a real Jupyter kernel."""

from jupyter_client.manager import KernelManager

from tests.solved_missions import MARS

CELLS = (
    "import lowthrust_cli as lt\nmission = lt.load_mission('mars.yaml')\nsolution = lt.solve(mission)\nsolution",
    "solution.plot()",
    "[row['status'] for row in lt.sweep(mission, {'time_of_flight': ['400 d', '420 d']})]",
)


def test_a_notebook_shows_a_table_and_a_figure_and_sweeps(tmp_path, monkeypatch):
    (tmp_path / "mars.yaml").write_text(MARS)
    for name in ("JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    kernel, shown = KernelManager(), {}
    kernel.start_kernel(cwd=tmp_path)
    client = kernel.client()
    try:
        client.start_channels()
        client.wait_for_ready(120)
        for cell in CELLS:
            outputs = []
            reply = client.execute_interactive(cell, timeout=300, output_hook=outputs.append)
            assert reply["content"]["status"] == "ok", reply["content"]
            assert "stream" not in [output["msg_type"] for output in outputs]
            shown[cell] = [output["content"]["data"] for output in outputs if "data" in output["content"]][-1]
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    solution, figure, statuses = shown.values()
    assert "<td>Final mass</td>" in solution["text/html"] and len(solution["text/plain"]) < 120
    assert figure["application/vnd.plotly.v1+json"]["layout"]["title"]["text"] == "Trajectory"
    assert statuses["text/plain"] == "['optimal', 'optimal']"
