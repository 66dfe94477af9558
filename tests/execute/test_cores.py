"""The default number of threads and the limit on memory, on a pretended machine of 64 cores."""

import math

import pytest

from pywilx.execute.cores import cgroup_memory
from pywilx.execute.threads import thread_count

V1 = "cpu,cpuacct/{0}cpu.cfs_quota_us", "cpu,cpuacct/{0}cpu.cfs_period_us"


def version_1(group, quota):
    return {V1[0].format(group): f"{quota}\n", V1[1].format(group): "100000\n"}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr("pywilx.execute.cores._ROOT", tmp_path)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)

    def build(membership, files):
        named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in {"proc/self/cgroup": membership, **named}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return build


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/\n", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 64),
        ("0::/\n", {"cpu.max": "99900000 100000\n"}, 64),
        ("0::/job/step\n", {"job/step/cpu.max": "800000 100000", "job/cpu.max": "400000 100000"}, 4),
        ("0::/job\n", {"other/cpu.max": "100000 100000"}, 64),
        ("4:cpu,cpuacct:/docker/abc\n", version_1("", 300000), 3),
        ("5:cpuset:/x\n4:cpu,cpuacct:/a:b\n0::/\n", version_1("", -1) | version_1("a:b/", 500000), 5),
        ("4:cpu,cpuacct:/\n", version_1("", -1), 64),
        ("nonsense", {"cpu.max": "1 0"}, 64),
    ],
)
def test_a_cgroups_quota(machine, membership, files, cores):
    machine(membership, files)
    assert thread_count(None) == cores


@pytest.mark.parametrize(("given", "cores"), [("6", 6), ("200", 64), ("0", 64), ("", 64), ("2(x3)", 64)])
def test_slurms_allocation(machine, monkeypatch, given, cores):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", given)
    assert (thread_count(None), thread_count(9)) == (cores, 9)


@pytest.mark.parametrize(
    ("membership", "files", "limit"),
    [
        ("0::/\n", {"memory.max": "4000\n"}, 4000),
        ("", {"memory/memory.limit_in_bytes": "4000\n"}, 4000),
        ("0::/slurm/job/step\n", {"slurm/job/step/memory.max": "max\n", "slurm/job/memory.max": "20\n"}, 20),
        (
            "7:memory:/slurm/job\n4:cpu:/other\n",
            {
                "memory/memory.limit_in_bytes": "9223372036854771712\n",
                "memory/slurm/job/memory.limit_in_bytes": "3000\n",
                "memory/other/memory.limit_in_bytes": "10\n",
            },
            3000,
        ),
        ("0::/job\n", {"job/memory.max": "max\n", "other/memory.max": "10\n"}, math.inf),
    ],
)
def test_a_cgroups_memory(machine, membership, files, limit):
    machine(membership, files)
    assert cgroup_memory() == limit
