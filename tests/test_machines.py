"""Containers, forks, code pages and newer libraries. Each case has a process of its own."""

import os
import subprocess
import sys
from dataclasses import dataclass

import pytest

from qhybrid.support.identity import recorded

pytestmark = pytest.mark.slow

KERNEL = """
from qhybrid.foreign.numba import njit

@njit()
def double(number):
    return 2 * number

print(double(21), sum(double.stats.cache_hits.values()))
"""


def python(*arguments, **variables):
    kept = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    settings = kept | {name: str(value) for name, value in variables.items()}
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], env=settings, capture_output=True, timeout=200
    )
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-500:]
    return done.stdout.decode(variables.get("PYTHONIOENCODING", "utf-8")).strip()


@pytest.mark.skipif(sys.platform != "linux", reason="it blocks Linux's folders")
@pytest.mark.exhaustive
def test_with_no_folder_of_its_own_the_cache_takes_a_private_temporary_one(tmp_path):
    """Files stand where numba would make its folders, which stops even root."""
    script, blocked = tmp_path / "kernel.py", tmp_path / "__pycache__"
    script.write_text(KERNEL)
    blocked.touch()
    homeless = {"HOME": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": tmp_path}
    assert [python(script, **homeless) for _ in range(2)] == ["42 0", "42 1"]
    (folder,) = tmp_path.glob("qhybrid-kernels-*")
    folder.chmod(0o777)
    assert python(script, **homeless) == "42 0"


@pytest.mark.exhaustive
def test_a_damaged_cache_is_made_again(tmp_path):
    script = tmp_path / "kernel.py"
    script.write_text(KERNEL)
    python(script)
    for pattern, content in (("*.nbi", b""), ("*.nbc", b"\x80\x05junk")):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(content)
        assert [python(script) for _ in range(2)] == ["42 0", "42 1"]


@pytest.mark.exhaustive
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_forked_worker_runs_what_compiles_nothing_and_refuses_the_rest():
    script = """
import multiprocessing, qhybrid as qh

def value(algorithm):
    try:
        return qh.solve(qh.MaxCut([(0, 1), (1, 2)]), algorithm, steps=2).value
    except qh.QHybridError as error:
        return "spawn" in str(error)

value("qemc")
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map_async(value, ["qaoa", "qemc"]).get(100))
"""
    assert python("-c", script) == "[2.0, True]"


@pytest.mark.exhaustive
def test_a_drawing_keeps_its_shape_in_a_windows_code_page(tmp_path):
    (tmp_path / "path.csv").write_text("source,target\na,b\nb,c\n")
    command = ["-m", "qhybrid", "circuit", tmp_path / "path.csv", "--layers", "1", "--gates"]
    whole, plain = (python(*command, PYTHONIOENCODING=name) for name in ("utf-8", "cp1252"))
    assert "─" in whole and "\\u" not in plain
    assert list(map(len, plain.splitlines())) == list(map(len, whole.splitlines()))


@pytest.mark.parametrize("version", [(0, 8, 3), (0, 10, 0)])
def test_only_the_release_of_jax_that_needs_it_is_patched(version, monkeypatch):
    """From 0.10, its handlers answer to every key."""
    from jax._src import dtypes

    from qhybrid.foreign import jax

    class Handlers:
        def __getitem__(self, key):
            pytest.fail("This release is to be left alone.")

    monkeypatch.setattr(dtypes, "canonicalize_value_handlers", Handlers(), raising=False)
    monkeypatch.setattr("jax.__version_info__", version)
    assert jax.convert_arrays_for_each_precision.__wrapped__() is None


def test_a_dataclass_is_known_by_its_values():
    """From Python 3.14, its annotations are a function that closes over the whole class."""

    @dataclass(frozen=True)
    class Decay:
        rate: float

    assert "unidentified" not in recorded(Decay(0.1))
    assert recorded(Decay(0.1)) == recorded(Decay(0.1)) != recorded(Decay(0.2))
