"""The default memory limit. The control groups are mock files."""

import resource

import psutil
import pytest

import gvar
from gvar import capacity
from gvar.capacity import check_memory, limit
from gvar.errors import LimitError, SpecificationError

CAP = 50_000_000
NO_CAP = 9223372036854771712  # how version 1 says so
LAYOUTS = {
    "v2 container": ("0::/", {"memory.max": CAP}),
    "v2 Slurm": (
        "0::/system.slice/slurmstepd.scope/job_7/step_0/user/task_0",
        {
            "system.slice/slurmstepd.scope/job_7/memory.max": CAP,
            "system.slice/slurmstepd.scope/job_7/step_0/memory.max": 2 * CAP,
            "system.slice/slurmstepd.scope/job_7/step_0/user/task_0/memory.max": "max",
            "system.slice/slurmstepd.scope/job_8/memory.max": CAP // 2,
        },
    ),
    "v2 throttled": ("0::/a:b", {"a:b/memory.max": "max", "a:b/memory.high": CAP}),
    "v1 container": ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": CAP}),
    "v1 Slurm": (
        "5:cpu,cpuacct:/other\n4:memory:/slurm/uid_1/job_7/step_0\n0::/",
        {
            "memory/memory.limit_in_bytes": NO_CAP,
            "memory/other/memory.limit_in_bytes": CAP // 2,
            "memory/slurm/uid_1/job_7/memory.limit_in_bytes": CAP,
            "memory/slurm/uid_1/job_7/step_0/memory.limit_in_bytes": NO_CAP,
        },
    ),
    "no list of groups": (None, {"memory.max": CAP}),
}


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    monkeypatch.delenv("GVAR_MAX_MEMORY", raising=False)
    monkeypatch.setattr(capacity, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(capacity, "_CGROUP_ROOT", tmp_path)

    def write(own, files):
        if own is not None:
            (tmp_path / "own").write_text(f"{own}\n")
        for name, value in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{value}\n")

    return write


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_tightest_group_above_the_process_sets_the_limit(layout, cgroups):
    cgroups(*LAYOUTS[layout])
    assert limit("memory") == CAP
    check_memory(CAP / 8, "This", "that")
    with pytest.raises(LimitError, match=r"0\.05 GB \(the memory of this job"):
        check_memory(CAP / 8 + 1, "This", "that")
    with gvar.limits(memory=2 * CAP):
        check_memory(CAP / 4, "This", "that")


def test_without_a_cap_the_limit_is_the_memory_of_the_machine(cgroups, monkeypatch):
    cgroups("nonsense\n0::/a", {"a/memory.max": "", "memory/memory.limit_in_bytes": NO_CAP})
    monkeypatch.setattr(capacity, "_process_caps", list)
    assert limit("memory") == psutil.virtual_memory().total


@pytest.mark.parametrize(
    ("kind", "used", "flag"),
    [(resource.RLIMIT_AS, "vms", "-v"), (resource.RLIMIT_DATA, "data", "-d")],
)
def test_ulimit_counts_what_the_process_has_taken_already(kind, used, flag, cgroups):
    before = resource.getrlimit(kind)
    taken = getattr(psutil.Process().memory_info(), used)
    resource.setrlimit(kind, (taken + 500_000_000, before[1]))
    try:
        assert limit("memory") == pytest.approx(500_000_000, rel=0.2)  # Python allocates too
        with pytest.raises(LimitError, match=f"ulimit {flag}"):
            check_memory(10**8, "This", "that")
    finally:
        resource.setrlimit(kind, before)


def test_a_size_too_large_for_a_float_is_refused_like_any_other():
    with pytest.raises(LimitError, match="Lower that"):
        check_memory(10**400, "This", "that")


@pytest.mark.parametrize("text", ["0", "-5", "nan", "inf", "8GB"])
def test_a_limit_from_the_environment_must_be_a_positive_number(text, monkeypatch):
    monkeypatch.setenv("GVAR_MAX_MEMORY", text)
    with pytest.raises(SpecificationError, match=f"GVAR_MAX_MEMORY.*{text}"):
        check_memory(1, "This", "that")
