"""What validators raise, and the wording that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches

BACKSLASH_FIX = (
    "Between double quotes, YAML reads a backslash as an escape. Put the path in single quotes, or use `/` in it."
)

# What other tools and textbooks call our keys and words.
_OTHER_NAMES = {
    "a": "sma semi_major_axis semimajor_axis",
    "e": "ec ecc eccentricity",
    "i": "in inc incl inclination",
    "q": "qr perihelion",
    "raan": "om node lan",
    "argp": "w aop peri omega",
    "mean_anomaly": "m ma",
    "true_anomaly": "ta nu",
    "perihelion_time": "tp",
    "position": "r pos",
    "velocity": "v vel",
    "mu": "gm",
    "body": "planet target",
    "epoch": "date launch_date",
    "v_infinity": "vinf v_inf",
    "departure": "from origin launch start",
    "arrival": "to target destination",
    "time_of_flight": "tof duration flight_time",
    "engine": "thruster propulsion",
    "isp": "specific_impulse",
    "solar_pressure": "srp",
    "reflectivity": "cr",
    "drag": "atmosphere",
    "coefficient": "cd drag_coefficient",
    "fuel": "propellant",
    "via": "encounters flybys legs sequence waypoints",
    "launcher": "launch_vehicle rocket",
    "declination": "dla",
    "flyby": "gravity_assist swingby intercept",
    "constant": "nuclear rtg",
    "equatorial": "j2000 eme2000 icrf gcrf eci",
    "ecliptic": "eclipj2000",
}


class Fault(ValueError):
    """A value that cannot be used.

    `key` is the dotted path from the block being checked to the culprit, and `conflicts_with` a key of the same block
    that the culprit clashes with. `example` is the user's own value, written as it should be. People paste it, so
    none is given where their meaning is in doubt.
    """

    def __init__(self, text: str, key: str = "", example: str | None = None, conflicts_with: str = "") -> None:
        super().__init__(text)
        self.key = key
        self.example = example
        self.conflicts_with = conflicts_with


class UnknownKey(Fault):
    """A key that its block does not have, though another block may."""


def shown(value: object) -> str:
    """A user's value, short and safe enough to print."""
    if isinstance(value, dict):
        return "a block of keys"
    if isinstance(value, list):
        return "a list"
    if value is None:
        return "null"
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def is_short_and_plain(example: str) -> bool:
    """Whether an example can be printed whole. One that was cut short would be another value."""
    return len(example) <= 300 and example.isprintable()


def listed(words: Iterable[str], joint: str = "or") -> str:
    *others, last = words
    return f"{', '.join(others)} {joint} {last}" if others else last


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice of which `word` is most likely a misspelling, or another name."""
    by_folded = {choice.lower(): choice for choice in choices}
    folded = word[:100].lower().replace("-", "_").replace(" ", "_")
    meant = [choice for choice in by_folded if folded in _OTHER_NAMES.get(choice, "").split()]
    # difflib scores swapped letters low in short words, as in `ips`.
    swapped = [choice for choice in by_folded if sorted(choice) == sorted(folded)]
    with_suffix = [choice for choice in by_folded if folded.startswith(choice + "_")]
    matches = meant or swapped or with_suffix or get_close_matches(folded, by_folded, n=1, cutoff=0.65)
    return by_folded[matches[0]] if matches else None
