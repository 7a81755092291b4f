"""The cache of compiled code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import missom

ONE_KERNEL = "from missom._shared.truncated import truncated_moments as f; f(0.0, 1.0, 0.0, 1.0)"
SMOOTH = """
from missom import Grid
from missom._som import kernels
total = Grid(2, 1).smooth([[1.0], [1.0]], 1e9).sum()
print(total, len(kernels.neighborhood_sums.stats.cache_hits))
"""


def test_the_cache_survives_a_read_only_package_and_a_crowd_but_not_an_edit(tmp_path):
    package = tmp_path / "missom"
    shutil.copytree(
        Path(missom.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    # Unlike permissions, a file in the way stops root too.
    for folder in (package / "_som", package / "_posterior"):
        (folder / "__pycache__").touch()
    environment = os.environ | {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)

    def outputs(n_processes):
        command = [sys.executable, "-c", SMOOTH]
        options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
        processes = [subprocess.Popen(command, **options) for _ in range(n_processes)]
        return [process.communicate()[0].split() for process in processes]

    assert [total for total, _ in outputs(3)] == ["4.0"] * 3
    assert outputs(1) == [["4.0", "1"]]
    simd = package / "_shared" / "simd.py"
    simd.write_text(simd.read_text() + "# An edit to code that the kernels inline.\n")
    assert outputs(1)[0][1] == "0"


def test_unlike_processors_never_share_a_cache_file(tmp_path):
    def cached_for(processor):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), **processor}
        subprocess.run([sys.executable, "-c", ONE_KERNEL], env=environment, check=True)
        return {path.name for path in tmp_path.rglob("*.nbi")}

    assert len(cached_for({})) == 1
    assert len(cached_for({"NUMBA_CPU_NAME": "generic"})) == 2
