"""Several processes on one sweep: how they find one another, and how they stop together."""

import contextlib
import ipaddress
import os
import socket
import warnings
from collections.abc import Iterator
from typing import Any

import jax

from jaxaperture.validation import InputError

_HEARTBEAT_SECONDS = 30
"""How long a killed process goes unnoticed. JAX's 100 s would leave the others idle for longer."""

_sweeps_begun, _depth = 0, 0


def join_cluster(coordinator: str, processes: int, process_id: int) -> None:
    """Become one of several processes that share the work of every later sweep.

    Call it before any other use of JAX. Unlike `jax.distributed.initialize` alone, it leaves
    SIGTERM free to end the process.

    Args:
        coordinator: Process 0's address, such as "node1:8476". It has no authentication.
        processes: How many processes there are.
        process_id: This process's number, from 0.
    """
    host, _, port = coordinator.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise InputError(f"must be like node1:8476, but is {coordinator!r}", "coordinator")
    if not 0 <= process_id < processes:
        problem = f"must be less than the number of processes, but is {process_id}"
        raise InputError(problem, "process_id")
    # A sweep has no collectives, and their transport would listen on a further address.
    # The preemption service would take SIGTERM for a notice, and carry on.
    unwanted = {"jax_cpu_collectives_implementation": None, "jax_enable_preemption_service": False}
    for name in unwanted.keys() & jax.config.values.keys():
        jax.config.update(name, unwanted[name])
    jax.distributed.initialize(
        coordinator,
        processes,
        process_id,
        cluster_detection_method="deactivate",
        heartbeat_timeout_seconds=_HEARTBEAT_SECONDS,
        coordinator_bind_address=bind_address(host, port) if process_id == 0 else coordinator,
    )
    jax.devices()  # this waits for every process, so do it before any of them can fail


def bind_address(host: str, port: str) -> str:
    """Where the coordinator listens: on the address given, unless no other machine could reach it.

    Debian maps a machine's own name to 127.0.1.1, while other machines know it by its real address.
    """
    if chosen := os.environ.get("JAX_COORDINATOR_BIND_ADDRESS"):
        return chosen
    with contextlib.suppress(ValueError):
        ipaddress.ip_address(host.strip("[]"))
        return f"{host}:{port}"
    try:
        found = [ipaddress.ip_address(each[4][0]) for each in socket.getaddrinfo(host, port)]
    except OSError:
        raise InputError(f"names {host}, which is not a known machine", "coordinator") from None
    if "localhost" in host.lower() or not all(address.is_loopback for address in found):
        return f"{host}:{port}"
    warnings.warn(
        f"{host} is {found[0]} here, which other machines cannot reach, so the coordinator listens "
        "on every interface; give an IP address to choose one",
        stacklevel=3,
    )
    return f"[::]:{port}"


@contextlib.contextmanager
def stopping_together() -> Iterator[None]:
    """Tell the other processes if this block fails, so that they do not wait for its chunks."""
    global _sweeps_begun, _depth
    _sweeps_begun, _depth = _sweeps_begun + (_depth == 0), _depth + 1
    try:
        yield
    except BaseException as error:
        if (client := _client()) is not None:
            cause = str(error) if isinstance(error, Exception) else "it was told to stop"
            message = f"process {jax.process_index()} failed: {cause or type(error).__name__}"
            with contextlib.suppress(RuntimeError):  # only the first failure is kept
                client.key_value_set(f"jaxaperture/{_sweeps_begun}/failure", message)
        raise
    finally:
        _depth -= 1


def check_others() -> None:
    """Raise an error if another process has failed in this sweep."""
    client = _client()
    for _, message in client.key_value_dir_get(f"jaxaperture/{_sweeps_begun}/") if client else ():
        raise ConnectionAbortedError(f"{message}. The same sweep will resume from the store")


def _client() -> Any:
    """JAX's key-value store is private. Without it, the heartbeat ends the others, but later."""
    with contextlib.suppress(ImportError, AttributeError):
        from jax._src.distributed import global_state

        return global_state.client if hasattr(global_state.client, "key_value_dir_get") else None
    return None
