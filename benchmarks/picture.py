"""The README's picture, docs/earth-mars-jupiter.png: two of the figures that `lt plot` writes, side by side."""

import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parent.parent
MISSION = ROOT / "missions" / "legs" / "earth-mars-jupiter.yaml"
PICTURE = ROOT / "docs" / "earth-mars-jupiter.png"
FIGURES = ("trajectory", "switching-function-and-throttle")
HEIGHT_PX, GAP_PX = 700, 40
MOST_BYTES = 150_000


def side_by_side(figures: list[Image.Image]) -> Image.Image:
    widths = [round(figure.width * HEIGHT_PX / figure.height) for figure in figures]
    picture = Image.new("RGB", (sum(widths) + GAP_PX * (len(figures) - 1), HEIGHT_PX), "white")
    for n, figure in enumerate(figures):
        picture.paste(
            figure.resize((widths[n], HEIGHT_PX), Image.Resampling.LANCZOS), (sum(widths[:n]) + GAP_PX * n, 0)
        )
    return picture


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for command in (["solve", str(MISSION), "--no-report", "-o", scratch], ["plot", scratch]):
            subprocess.run([sys.executable, "-m", "lowthrust_cli", *command], check=True)
        figures = [Image.open(Path(scratch, "figures", f"{name}.png")).convert("RGB") for name in FIGURES]
    # A chart has few colours, so a palette makes the file much smaller at no visible cost.
    side_by_side(figures).quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        PICTURE, optimize=True
    )
    size = PICTURE.stat().st_size
    print(f"{PICTURE}: {size / 1000:.0f} kB")
    if size > MOST_BYTES:
        sys.exit(f"That is over {MOST_BYTES // 1000} kB.")


if __name__ == "__main__":
    main()
