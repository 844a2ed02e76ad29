"""A damaged cache is compiled again, and one that cannot be written is named."""

import errno
import os
import sys
from importlib.util import module_from_spec, spec_from_file_location

import numba
import pytest

from plf_core import compiled

SOURCE = """from plf_core.compiled import compiled

@compiled
def doubled(x):
    return 2 * x
"""


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Gives the function as a new process would find it. Its cache is in tmp_path/__pycache__."""
    (tmp_path / "tiny.py").write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    compiled._say_not_kept.cache_clear()

    def fresh():
        spec = spec_from_file_location("tiny", tmp_path / "tiny.py")
        monkeypatch.setitem(sys.modules, "tiny", module := module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.doubled

    return fresh


def with_a_bit_flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda _: b"",
        lambda old: old[: len(old) // 2],
        lambda old: bytes(len(old)),
        with_a_bit_flipped,
    ],
    ids=["empty", "cut short", "zeros", "one bit"],
)
def test_a_damaged_file_is_compiled_again_and_mended(imported, tmp_path, caplog, suffix, damage):
    assert imported()(2) == 4
    (path,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    again = imported()
    assert again(3) == 6
    assert suffix == "nbi" or not again.stats.cache_hits  # an index has bits that mean nothing
    mended = imported()
    assert (mended(4), len(mended.stats.cache_hits), caplog.messages) == (8, 1, [])


def test_with_no_writable_folder_the_first_compiling_names_the_setting(
    imported, tmp_path, monkeypatch, caplog
):
    (blocked := tmp_path / "__pycache__").touch()  # a file in the way stops even root
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(blocked))
    doubled = imported()
    assert caplog.messages == []
    assert (doubled(2), doubled(0.5)) == (4, 1)
    (said,) = caplog.messages
    assert "NUMBA_CACHE_DIR" in said
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "elsewhere"))
    assert imported()(2) == 4
    assert len(list(tmp_path.glob("elsewhere/*/*.nbc"))) == 1


def test_a_full_disk_does_not_end_the_run(imported, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    doubled = imported()
    monkeypatch.setattr(os, "replace", full)
    assert doubled(2) == 4
    assert "No space left on device" in caplog.text
