import os
import signal

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "error:pywilx compile overlooks")
    config.addinivalue_line("markers", "needs_r: set on each test that asks for the fixture r")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "r" in getattr(item, "fixturenames", ()):
            item.add_marker("needs_r")


@pytest.fixture(autouse=True)
def _ctrl_c_interrupts():
    """A shell starts background jobs with Ctrl-C ignored, and an embedded R takes it over."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def r():
    """rpy2's ``robjects.r``. Without R a test is skipped, except in CI, where it fails."""
    libraries = os.environ.get("LD_LIBRARY_PATH", "")
    try:
        from rpy2 import robjects
    except Exception as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(f"R or rpy2 is missing: {error}")
    # R puts the system's libraries first, where a later test's Python would find the wrong libpython.
    os.environ["LD_LIBRARY_PATH"] = libraries
    return robjects.r
