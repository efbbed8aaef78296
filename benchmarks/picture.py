"""The README's picture, docs/earth-mars.png: two cards of a real report, as Chromium shows them."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.chromium import open_page
from benchmarks.startup import MISSION

PICTURE = Path(__file__).parent.parent / "docs" / "earth-mars.png"
MOST_BYTES = 150_000

_TRAJECTORY_BESIDE_THROTTLE = """<style>
header, footer, section, .caption, .modebar { display: none !important; }
main { padding: 10px; gap: 10px; }
section:nth-child(2), section:nth-child(3) { display: block !important; grid-column: auto !important; }
.figure { height: 470px !important; }
</style></head>"""


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, "-m", "lowthrust_cli", "solve", MISSION, "-o", scratch], check=True)
        report = Path(scratch, "report.html")
        text = report.read_text(encoding="utf-8")
        report.write_text(text.replace("</head>", _TRAJECTORY_BESIDE_THROTTLE, 1), encoding="utf-8")
        open_page(report, f"--screenshot={PICTURE}", "--window-size=1280,555")
    size = PICTURE.stat().st_size
    print(f"{PICTURE}: {size / 1000:.0f} kB")
    if size > MOST_BYTES:
        sys.exit(f"That is over {MOST_BYTES // 1000} kB.")


if __name__ == "__main__":
    main()
