"""Opening a local page in headless Chromium, for the README's picture and for the tests of the reports."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

_FLAGS = (
    *("--headless", "--no-first-run", "--hide-scrollbars", "--enable-logging=stderr"),
    *("--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"),
    # The 3D view needs WebGL, which a machine with no graphics card draws in software.
    *("--disable-gpu", "--enable-unsafe-swiftshader"),
)


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def open_page(page: Path, *flags: str) -> subprocess.CompletedProcess[str]:
    """The page's console goes to standard error."""
    browser = find_chromium()
    if browser is None:
        raise FileNotFoundError("Chromium is not on the PATH")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [browser, *_FLAGS, *as_root, f"--user-data-dir={profile}", *flags, page.resolve().as_uri()]
        return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", check=True, timeout=180)
