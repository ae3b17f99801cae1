from types import SimpleNamespace

import jax
import pytest

from jaxaperture.numerics import memory

SECOND_VERSION = {
    "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
    "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max\n",
    "sys/fs/cgroup/slurm/job_7/memory.max": "4000\n",
    "sys/fs/cgroup/slurm/job_7/memory.current": "1500\n",
    "sys/fs/cgroup/slurm/job_7/memory.stat": "anon 1000\nactive_file 200\ninactive_file 300\n",
    "sys/fs/cgroup/slurm/job_8/memory.max": "10\n",
}
FIRST_VERSION = {
    "proc/self/cgroup": "5:cpu,cpuacct:/\n4:memory:/slurm/job_7/step_0\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
    "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": "3000\n",
}


@pytest.mark.parametrize(
    "files", [SECOND_VERSION, FIRST_VERSION, {"sys/fs/cgroup/memory.max": "3000"}]
)
def test_the_tightest_enclosing_cgroup_sets_the_room(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    assert memory.available_bytes() == 3000


def test_an_accelerators_own_memory_counts(monkeypatch):
    device = SimpleNamespace(memory_stats=lambda: {"bytes_limit": 800, "bytes_in_use": 300})
    monkeypatch.setattr(jax, "local_devices", lambda: [device])
    assert memory.available_bytes() == 500 < memory.host_bytes()
