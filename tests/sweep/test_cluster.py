"""Every process here is started by the test, and talks to the others over 127.0.0.1 alone."""

import contextlib
import signal
import socket
import subprocess
import time

import pytest
import xarray as xr

from jaxaperture.sweep.cluster import bind_address
from tests.sweep.helpers import SPEC, launch, stored


@contextlib.contextmanager
def two_processes(specs, out):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        options = ["--coordinator", f"127.0.0.1:{probe.getsockname()[1]}", "--processes", "2"]
    processes = [
        launch(spec, out, *options, "--process-id", str(k), stderr=subprocess.PIPE)
        for k, spec in enumerate(specs)
    ]
    try:
        yield processes
    finally:
        for process in processes:
            process.kill()


@pytest.mark.slow
def test_two_processes_give_what_one_does(spec, results, tmp_path):
    with two_processes([spec, spec], tmp_path / "out") as processes:
        printed = [process.communicate(timeout=200)[0] for process in processes]
    assert [process.returncode for process in processes] == [0, 0]
    assert ["Report" in text for text in printed] == [True, False]
    xr.testing.assert_identical(stored(tmp_path / "out"), results)


@pytest.mark.slow
def test_a_process_that_fails_stops_the_other(spec, tmp_path):
    with two_processes([spec, tmp_path / "absent.toml"], tmp_path / "out") as processes:
        errors = [process.communicate(timeout=200)[1] for process in processes]
    assert [process.returncode for process in processes] == [2, 2]
    assert "process 1 failed" in errors[0] and "absent.toml" in errors[0]


@pytest.mark.slow
def test_sigterm_ends_a_process_and_then_the_other(spec, tmp_path):
    spec.write_text(SPEC.replace("count = 5", "count = 4000") + "chunk_size = 4")
    with two_processes([spec, spec], tmp_path / "out") as processes:
        while processes[1].poll() is None and not list(tmp_path.glob("out/*.zarr/status/c/0/0/1")):
            time.sleep(0.05)
        processes[1].terminate()
        errors = [process.communicate(timeout=200)[1] for process in processes]
    assert [process.returncode for process in processes] == [2, 128 + signal.SIGTERM]
    assert "process 1 failed: it was told to stop" in errors[0]


def test_the_coordinator_listens_where_other_machines_can_reach_it(monkeypatch):
    hosts = {"debian": "127.0.1.1", "localhost": "127.0.0.1", "node1": "192.0.2.7"}
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, _: [(0, 0, 0, "", (hosts[host], 0))])
    monkeypatch.delenv("JAX_COORDINATOR_BIND_ADDRESS", raising=False)
    for host in ("localhost", "node1", "127.0.0.1", "[::1]"):
        assert bind_address(host, "8476") == f"{host}:8476"
    with pytest.warns(UserWarning, match="every interface"):
        assert bind_address("debian", "8476") == "[::]:8476"
    monkeypatch.setenv("JAX_COORDINATOR_BIND_ADDRESS", "192.0.2.7:8476")
    assert bind_address("debian", "8476") == "192.0.2.7:8476"
