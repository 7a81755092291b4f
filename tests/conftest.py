"""The `needs_r` marker."""

import os
from functools import cache

import pytest

# Debian has these, so a machine that promises R must have them too.
DEBIAN_PACKAGES = {"Amelia", "VIM", "kohonen", "mice"}


def pytest_configure(config):
    config.addinivalue_line(
        "markers",
        "needs_r(*packages): skip without R, rpy2 or these R packages; "
        "with MISSOM_REQUIRE_R=1, fail instead unless only CRAN has the package",
    )


@cache
def what_to_install(packages):
    from competitors.r import require

    try:
        require(packages)
    except ValueError as error:
        return str(error)
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    markers = list(item.iter_markers("needs_r"))
    packages = frozenset(package for marker in markers for package in marker.args)
    if not markers or not (reason := what_to_install(packages)):
        return
    if os.environ.get("MISSOM_REQUIRE_R") == "1" and what_to_install(packages & DEBIAN_PACKAGES):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)
