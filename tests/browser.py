"""A report as a real browser shows it."""

import re

import pytest

from benchmarks.chromium import find_chromium, open_page


def render(path):
    """The page's markup after its scripts have run without an error, less the scripts themselves."""
    if find_chromium() is None:
        pytest.skip("Chromium is not installed")
    shown = open_page(path, "--dump-dom")
    assert not re.findall(r"CONSOLE.*(?:Uncaught|ERROR).*", shown.stderr)
    return re.sub(r"<script.*?</script>", "", shown.stdout, flags=re.DOTALL)
