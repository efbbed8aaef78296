"""The commented missions that `lt new` writes."""

import json
import re
from importlib import resources

from lowthrust_cli.mission.document import NULLS

_HEADER = """\
# A low-thrust mission. Check it with `lt validate`, and solve it with `lt solve`.
# Quantities carry units. Dates are UTC unless they end in TDB or TT.
"""


def starter_mission(name: str, template: str = "transfer") -> str:
    plain = re.fullmatch(r"\w[\w.-]*", name) and name not in NULLS
    keys = (resources.files(__package__) / "templates" / f"{template}.yaml").read_text(encoding="utf-8")
    return f"{_HEADER}name: {name if plain else json.dumps(name, ensure_ascii=False)}\n\n{keys}"
