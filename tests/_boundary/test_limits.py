import psutil
import pytest

from fastress._boundary.limits import cgroup_limits, memory_bytes


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/batch/job", {"batch/job/memory.max": "max", "batch/memory.max": "2000", "other/memory.max": "5"}),
        ("0::/", {"memory.max": "2000"}),
        (
            "4:cpu:/x\n3:memory:/job",
            {"memory/job/memory.limit_in_bytes": "2000", "memory/memory.limit_in_bytes": "9999"},
        ),
    ],
)
def test_the_limit_is_that_of_the_process_s_own_group_or_one_above_it(tmp_path, line, files):
    for name, text in {"proc/self/cgroup": line, **{f"sys/fs/cgroup/{name}": files[name] for name in files}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert min(cgroup_limits(tmp_path)) == 2000


def test_without_control_groups_the_machine_s_memory_counts(tmp_path):
    assert list(cgroup_limits(tmp_path)) == []
    assert 0 < memory_bytes() <= psutil.virtual_memory().total
