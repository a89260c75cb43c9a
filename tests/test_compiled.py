"""A damaged or full cache of compiled code costs time, and nothing else."""

import errno
import importlib.util
import sys

import numba
import pytest

from iiot_shard import compiled

SOURCE = """
from iiot_shard.compiled import kernel
from some_constants import FACTOR

@kernel
def scaled(value):
    return FACTOR * value
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import the kernel anew, as another run would, with this value of the constant that it imports."""
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "some_kernel.py").write_text(SOURCE)

    def loaded(factor=2):
        compiled._digest.cache_clear()
        monkeypatch.setitem(sys.modules, "some_constants", type("Constants", (), {"FACTOR": factor}))
        spec = importlib.util.spec_from_file_location("some_kernel", tmp_path / "some_kernel.py")
        monkeypatch.setitem(sys.modules, "some_kernel", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.scaled

    return loaded


@pytest.mark.parametrize(("pattern", "content"), [("*.nbi", b""), ("*.nbi", b"junk"), ("*.nbc", b"")])
def test_a_damaged_file_is_compiled_again_and_mended(load, tmp_path, pattern, content):
    assert load()(3) == 6
    next(tmp_path.rglob(pattern)).write_bytes(content)
    again = load()
    assert again(3) == 6 and not again.stats.cache_hits
    mended = load()
    assert mended(3) == 6 and mended.stats.cache_hits


def test_a_full_disk_is_a_warning(load, monkeypatch, caplog):
    def full(*given):
        raise OSError(errno.ENOSPC, "No space left on device")

    scaled = load()
    monkeypatch.setattr("os.replace", full)
    assert scaled(3) == 6
    assert "could not be saved (No space left on device)" in caplog.text


def test_a_changed_constant_is_not_served_from_the_cache(load):
    assert (load(2)(3), load(5)(3)) == (6, 15)
