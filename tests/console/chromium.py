"""A real Chromium that can reach only loopback."""

import os
import shutil
from contextlib import contextmanager

import pytest

_NAMES = "chromium", "chromium-browser", "google-chrome"
_OFFLINE = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@contextmanager
def chromium():
    """Without one the test is skipped, unless LEAP_NEEDS_BROWSER is set, as it is by .ci/run."""
    give_up = pytest.fail if os.environ.get("LEAP_NEEDS_BROWSER") else pytest.skip
    if (path := next(filter(None, map(shutil.which, _NAMES)), None)) is None:
        give_up("there is no Chromium; on Debian: apt-get install chromium")
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        give_up("playwright is not installed")
    expect.set_options(timeout=60_000)
    with (
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=path, args=_OFFLINE) as browser,
    ):
        yield browser, expect
