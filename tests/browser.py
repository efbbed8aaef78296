"""A report as headless Chromium shows it."""

import os
import re
import shutil
import subprocess
import tempfile

import pytest

_FLAGS = (
    *("--headless", "--no-first-run", "--hide-scrollbars", "--enable-logging=stderr"),
    *("--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"),
    # The 3D view needs WebGL, which a machine with no graphics card draws in software.
    *("--disable-gpu", "--enable-unsafe-swiftshader"),
)


def find_chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def open_page(page, *flags):
    """The page's console goes to standard error."""
    browser = find_chromium()
    if browser is None:
        raise FileNotFoundError("Chromium is not on the PATH")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [browser, *_FLAGS, *as_root, f"--user-data-dir={profile}", *flags, page.resolve().as_uri()]
        return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", check=True, timeout=180)


def render(path):
    """The page's markup after its scripts have run without an error, less the scripts themselves."""
    if find_chromium() is None:
        pytest.skip("Chromium is not installed")
    shown = open_page(path, "--dump-dom")
    assert not re.findall(r"CONSOLE.*(?:Uncaught|ERROR).*", shown.stderr)
    return re.sub(r"<script.*?</script>", "", shown.stdout, flags=re.DOTALL)
