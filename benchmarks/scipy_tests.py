"""Run the tests of `least_squares` that SciPy installs, with zoro's in its place.

`method` has no effect in zoro, so only the tests of the default method and those of no method are
run. zoro refuses a function for `jac`, so such a function is left out of each call, unless --as-is
is given. docs/scipy.md explains what fails.
"""

import argparse

import pytest
import scipy

import zoro
from benchmarks.markdown import print_rows

MODULE = "scipy.optimize.tests.test_least_squares"


def without_derivatives(fun, x0, *others, **keywords):
    if others and callable(others[0]):
        others = "2-point", *others[1:]
    if callable(keywords.get("jac")):
        del keywords["jac"]
    return zoro.least_squares(fun, x0, *others, **keywords)


class Substitute:
    """A pytest plugin that swaps the function under test, and keeps where each test fails."""

    def __init__(self, function):
        self.function, self.ran, self.failures = function, 0, []

    def pytest_runtest_setup(self, item):
        item.module.least_squares = self.function

    def pytest_runtest_makereport(self, item, call):
        self.ran += call.when == "call"
        if call.excinfo is not None:
            frames = [entry for entry in call.excinfo.traceback if entry.path == item.path]
            self.failures.append([item.name, f"`{str(frames[0].statement[0]).strip()}`"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--as-is", action="store_true", help="pass functions for jac on")
    options, for_pytest = parser.parse_known_args()
    plugin = Substitute(zoro.least_squares if options.as_is else without_derivatives)
    chosen = ["--pyargs", MODULE, "-k", "not TestDogbox and not TestLM and not for_lm"]
    quiet = ["-q", "--tb=no", "-rN", "--disable-warnings", "--noconftest", "-p", "no:cacheprovider"]
    pytest.main([*chosen, *quiet, "-o", "addopts=", *for_pytest], plugins=[plugin])
    print_rows(["test", "fails at"], plugin.failures)
    passed = plugin.ran - len(plugin.failures)
    print(f"\n{passed} of {plugin.ran} tests of SciPy {scipy.__version__} pass.")


if __name__ == "__main__":
    main()
