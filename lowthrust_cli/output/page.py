"""One HTML file that works offline, from sections of figures and tables. Figures are plotly.js's plain dicts.

Every function here escapes the text that it is given, unless that text is already `Html`.
"""

import base64
import html
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources, util
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lowthrust_cli import __version__

Trace = dict[str, Any]

BLUE, ORANGE, GREEN, RED, PURPLE, GOLD, TEAL, GREY = PALETTE = (
    "#2b6cb0", "#dd6b20", "#2f855a", "#c53030", "#805ad5", "#b7791f", "#319795", "#718096",
)  # fmt: skip

_AXIS = {"gridcolor": "#edf2f7", "zerolinecolor": "#a0aec0", "linecolor": "#cbd5e0", "automargin": True}
_AXIS |= {"exponentformat": "e", "minexponent": 5, "title": {"standoff": 10}}
# The template of every chart.
STYLE = {
    "layout": {
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": "#2d3748"},
        "colorway": PALETTE,
        "margin": {"l": 64, "r": 36, "t": 30, "b": 44},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "bgcolor": "rgba(0,0,0,0)"},
        "modebar": {"orientation": "v", "bgcolor": "rgba(0,0,0,0)", "color": "#cbd5e0", "activecolor": "#4a5568"}
        | {"remove": ["select2d", "lasso2d"]},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}

_FULL_PRECISION_POINTS = 500
_LONGEST_KIND = 80


class Html(str):
    """Markup, which is not escaped again."""


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure in plotly.js's terms. NumPy arrays may stand anywhere in the traces, and NaN in one leaves a gap."""

    traces: Sequence[Trace]
    layout: Mapping[str, Any]
    height: int = 320


@dataclass(frozen=True, eq=False)
class Section:
    """A card of the page. Two that are not `wide` sit side by side.

    The `hint` tells how to use the mouse. It follows the caption on the page, and is left out of an image file.
    """

    heading: str
    parts: Sequence[Html | Chart]
    caption: str
    wide: bool
    hint: str


class CaptionedChart(NamedTuple):
    """A chart with the words that it needs when it is shown outside its report."""

    heading: str
    caption: str
    chart: Chart


def escaped(content: object) -> Html:
    if isinstance(content, Chart):
        return _chart_html(content)
    if isinstance(content, Section):
        caption = f"{content.caption} {content.hint}".strip()
        lead = [element("p", caption, kind="caption")] if caption else []
        return element("section", element("h2", content.heading), *lead, *content.parts, kind="wide" * content.wide)
    return content if isinstance(content, Html) else Html(html.escape(str(content)))


def label(text: str) -> str:
    """A user's text for use inside a figure, where plotly.js would otherwise act on tags, templates and TeX."""
    return html.escape(text, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def element(tag: str, *children: object, kind: str = "") -> Html:
    """An HTML element with these children. `kind` is its CSS class."""
    opening = f'{tag} class="{escaped(kind)}"' if kind else tag
    return Html(f"<{opening}>{''.join(map(escaped, children))}</{tag}>")


def badge(text: str, good: bool | None) -> Html:
    """A coloured tag: green if `good`, red if not, and amber for None."""
    return element("span", text, kind={True: "badge good", False: "badge bad", None: "badge fair"}[good])


def section(heading: str, *parts: Html | Chart, caption: str = "", wide: bool = True, hint: str = "") -> Section:
    return Section(heading, parts, caption, wide, hint)


def charts_by_kind(sections: Iterable[Section]) -> dict[str, CaptionedChart]:
    """The charts of these sections, each under a name that is made from its heading and is safe for a file."""
    found: dict[str, CaptionedChart] = {}
    for card in sections:
        for chart in (part for part in card.parts if isinstance(part, Chart)):
            kind = "-".join(re.findall("[a-z0-9]+", card.heading.lower()))[:_LONGEST_KIND]
            kind = f"{kind}-{len(found) + 1}" if kind in found else kind
            found[kind] = CaptionedChart(card.heading, card.caption, chart)
    return found


def facts(pairs: Iterable[tuple[str, str]]) -> Html:
    """Headline figures, each under its name. Units that the terminal writes with ^2 get a superscript."""
    typeset = ((name, re.sub(r"\b(km|s)\^2\b", r"\1²", value)) for name, value in pairs)
    return element("dl", *(element("div", element("dt", name), element("dd", value)) for name, value in typeset))


def table(header: Sequence[str], rows: Iterable[Sequence[object]], prose: str | None = None) -> Html:
    """Only the column with the title `prose` wraps. Numbers and dates keep to one line, and a narrow table scrolls."""

    def line(row: Sequence[object]) -> Html:
        cells = zip(header, ("" if value is None else value for value in row), strict=True)
        return element("tr", *(element("td", value, kind="prose" * (title == prose)) for title, value in cells))

    head = element("thead", element("tr", *(element("th", name) for name in header)))
    return element("div", element("table", head, element("tbody", *map(line, rows))), kind="scroll")


def _chart_html(chart: Chart) -> Html:
    content = json.dumps({"data": chart.traces, "layout": chart.layout}, default=_packed, separators=(",", ":"))
    script = '<script type="application/json">' + content.replace("<", "\\u003c") + "</script>"
    return Html(f'<div class="figure" style="height:{chart.height}px">{script}</div>')


def page(title: str, *sections: Section, subtitle: object = "") -> str:
    assets = resources.files(__package__)
    style, script = ((assets / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    header = element("header", element("h1", title), element("p", subtitle))
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"{element('title', title)}<style>{style}</style></head>\n"
        f"<body>{header}{element('main', *sections)}{element('footer', f'lt {__version__}')}\n"
        f"<script>{_plotly_js()}</script>\n<script>const STYLE = {json.dumps(STYLE)};\n{script}</script>"
        "</body></html>\n"
    )


def _plotly_js() -> str:
    """The source of plotly.js. It is read from the plotly package's data, since importing that package is slow."""
    found = util.find_spec("plotly")
    if found is None or found.origin is None:
        raise ModuleNotFoundError("reports need the plotly package")
    return (Path(found.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def _packed(value: np.ndarray | np.generic) -> Any:
    """Arrays of floats go as plotly.js's base64 typed arrays, which are small and quick to write."""
    if not (isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.size):
        return value.tolist()
    kind = "f8" if value.size <= _FULL_PRECISION_POINTS else "f4"
    finite = np.where(np.isfinite(value), value, np.nan).astype(f"<{kind}")
    packed = {"dtype": kind, "bdata": base64.b64encode(finite.tobytes()).decode()}
    return packed | ({"shape": ",".join(map(str, value.shape))} if value.ndim > 1 else {})
