"""Checks made before any job runs. They use subprocesses, so the caller stays safe to fork."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from competitors.r._session import BRIDGE, ONE_THREAD

_DEBIAN_PACKAGES = {"Amelia", "VIM", "kohonen", "mice"}
_INSTALL_R = "R (Debian: apt install r-base-core)"
_TIMEOUT_SECONDS = 120


def require(packages: Iterable[str]) -> dict[str, str]:
    """Check that R, rpy2 and some R packages are installed, without starting R in this process.

    Parameters
    ----------
    packages : iterable of str
        Names of R packages.

    Returns
    -------
    dict of str to str
        The version of R, under "R", and that of each package.

    Raises
    ------
    ValueError
        With one line that says what to install.
    """
    names = list(dict.fromkeys(packages))
    versions = dict.fromkeys(["R", *names], "absent")
    if _rscript():
        versions = dict(zip(versions, _check("versions", *names), strict=True))
    needs = [_INSTALL_R] if versions["R"] == "absent" else []
    if importlib.util.find_spec("rpy2") is None:
        needs.append(_how_to_install_rpy2(versions["R"]))
    needs += [_how_to_install(name) for name in names if versions[name] == "absent"]
    if needs:
        raise ValueError(f"To run R code, install {'; '.join(needs)}.")
    # An rpy2 made for another R is found like any other, and fails only on import.
    trial = _run([sys.executable, "-c", "import rpy2.rinterface"], {})
    if trial.returncode:
        raise ValueError(
            f"rpy2 does not work with R {versions['R']} ({_last_line(trial)}); "
            f"reinstall {_how_to_install_rpy2(versions['R'])}."
        )
    return versions


def check_function(path: str | os.PathLike[str], name: str) -> None:
    """Check that an R file runs and defines a function, without starting R in this process.

    Parameters
    ----------
    path : path-like
        The R file. Its top-level code is run; the function is not called.
    name : str
        The function's name.

    Raises
    ------
    ValueError
        With one line that names the file and the problem.
    """
    if not Path(path).is_file():
        raise ValueError(f"{path}: no such R file.")
    try:
        problem = _check("function_problem", str(Path(path).resolve()), name)
    except ValueError as error:
        problem = [str(error)]
    if problem:
        raise ValueError(f"{path}: {' '.join(' '.join(problem).split())}")


def _how_to_install(package: str) -> str:
    from_cran = f'in R: install.packages("{package}")'
    if package in _DEBIAN_PACKAGES:
        return f"{package} (Debian: apt install r-cran-{package.lower()}, or {from_cran})"
    return f"{package} from CRAN ({from_cran})"


def _how_to_install_rpy2(r_version: str) -> str:
    if r_version == "absent":
        return 'the r extra (pip install ".[r]" in the missom checkout)'
    found = tuple(map(int, r_version.split(".")[:2]))
    wanted = "rpy2>=3.6.7" if found >= (4, 6) else "rpy2>=3.5.17,<3.6"
    return f'the rpy2 for R {r_version} (pip install "{wanted}")'


def _rscript() -> str | None:
    """Find the Rscript of the R that rpy2 will embed: R_HOME's, or else the one on the PATH."""
    home = os.environ.get("R_HOME")
    return shutil.which("Rscript", path=Path(home, "bin") if home else None)


def _check(check: str, *arguments: str) -> list[str]:
    """Run a check of _bridge.R and return its lines."""
    rscript = _rscript()
    if rscript is None:
        raise ValueError(f"To run R code, install {_INSTALL_R}.")
    with tempfile.TemporaryDirectory() as folder:
        # The answer has its own file, since a user's code may print anything.
        answer = Path(folder, "answer")
        request = {
            "MISSOM_R_BRIDGE": str(BRIDGE),
            "MISSOM_R_CHECK": check,
            "MISSOM_R_ANSWER": str(answer),
            "MISSOM_R_COUNT": str(len(arguments)),
        } | {f"MISSOM_R_ARGUMENT_{i}": value for i, value in enumerate(arguments, start=1)}
        finished = _run([rscript, str(BRIDGE.with_name("_check.R"))], request)
        if not answer.exists():
            raise ValueError(f"R stopped before the end of the check ({_last_line(finished)}).")
        return answer.read_text(encoding="utf-8", errors="replace").splitlines()


def _run(command: list[str], variables: dict[str, str]) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            env=os.environ | ONE_THREAD | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise ValueError(f"R did not finish its check in {_TIMEOUT_SECONDS} seconds.") from None


def _last_line(finished: subprocess.CompletedProcess[str]) -> str:
    lines = finished.stderr.strip().splitlines()
    return lines[-1] if lines else f"exit status {finished.returncode}"
