"""The manual's examples run. A `yaml` block that starts with `# NAME.yaml` is a file; an `sh` block is run."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from lowthrust_cli import load_mission

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "ephemeris" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    blocks = FENCE.findall(page.read_text(encoding="utf-8"))
    return [(kind, text) for kind, text in blocks if kind == "sh" or re.match(r"# \S+\.yaml\n", text)]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=page_id)
def test_examples_run(page, tmp_path):
    for folder in ("missions", "ephemeris"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for kind, text in examples(page):
        if kind == "sh":
            ran = subprocess.run(
                ["bash", "-ec", text], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
            )
            assert ran.returncode == 0, f"{text}\n{ran.stdout}\n{ran.stderr}"
        else:
            path = tmp_path / text.split()[1]
            path.write_text(text, encoding="utf-8")
            assert load_mission(path).name


def test_python_tutorial_runs(tmp_path):
    """Its blocks continue from one another, so they run as one script."""
    blocks = FENCE.findall((ROOT / "docs" / "python.md").read_text(encoding="utf-8"))
    script = tmp_path / "tutorial.py"
    script.write_text("".join(text for kind, text in blocks if kind == "python"), encoding="utf-8")
    ran = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert ran.returncode == 0, ran.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    text = FENCE.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"
