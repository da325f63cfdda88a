import pytest

from fastress._kernels.distributions import draws
from fastress._kernels.runtime import sources, store

TARGET = ("triple", "cpu", "+sse2")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("FASTRESS_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(store, "PREBUILT", tmp_path / "prebuilt")
    monkeypatch.setattr(store, "tally", store.tally.copy())
    return tmp_path / "fastress-kernels"


def test_a_kernel_is_found_for_its_own_cpu_and_undamaged_only(cache):
    store.keep("name", TARGET, b"code")
    assert store.find("name", TARGET) == b"code"
    assert store.find("name", ("triple", "other", "+sse2")) is None
    (file,) = cache.iterdir()
    file.write_bytes(file.read_bytes()[:-1] + b"x")
    assert store.find("name", TARGET) is None


@pytest.mark.parametrize(("lacking", "level"), [("", "x86-64-v4"), ("avx512vl", "x86-64-v3"), ("fma", None)])
def test_prebuilt_kernels_need_every_feature_of_their_level(cache, lacking, level):
    for name in ("x86-64-v3", "x86-64-v4"):
        (store.PREBUILT / name).mkdir(parents=True)
    features = ",".join(("-" if name == lacking else "+") + name for name in store.LEVELS["x86-64-v4"])
    assert getattr(store.prebuilt_directory(features), "name", None) == level


@pytest.mark.parametrize(
    ("edited", "seen"),
    [("numerics.vecmath", True), ("numerics.machine", True), ("runtime.policy", True), ("runtime.driver", False)],
)
def test_an_edit_to_a_callee_or_a_flag_changes_the_key(monkeypatch, edited, seen):
    before, module = sources.source_digest.__wrapped__(draws.__name__), f"fastress._kernels.{edited}"
    monkeypatch.setitem(sources._imported, module, ("edited", sources._imported[module][1]))
    assert (sources.source_digest.__wrapped__(draws.__name__) != before) == seen


def test_another_version_of_fastress_or_numba_changes_the_key(monkeypatch):
    before = store.kernel_name(draws.draw_steps._function), sources.source_digest.__wrapped__(draws.__name__)
    monkeypatch.setattr(store.numba, "__version__", "0.1")
    monkeypatch.setattr(sources, "__version__", "99")
    assert store.kernel_name(draws.draw_steps._function) != before[0]
    assert sources.source_digest.__wrapped__(draws.__name__) != before[1]
