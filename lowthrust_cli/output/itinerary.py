"""A summary's encounters, legs, alternatives and routes as tables of text, for the terminal and the report alike.

Each table starts with its header, and has no column that would be empty.
"""

from collections.abc import Callable, Mapping, Sequence

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.output.encounters import Record
from lowthrust_cli.output.headline import date_text, time_unit
from lowthrust_cli.output.summary import Summary
from lowthrust_cli.problem.solution import SOLVED

Table = list[list[str]]
Columns = Mapping[str, Callable[[Record], str]]

ESTIMATES = "Figures marked ~ are the search's estimates, and are not verified."


def body_title(name: str | None) -> str:
    return name[0].upper() + name[1:] if name else ""


def _number(value: float | None, form: str, mark: str = "") -> str:
    return "" if value is None else f"{mark}{value:{form}}"


def _change(before: float | None, after: float | None, form: str) -> str:
    """The figures before and after an event, or just one if they are the same."""
    return " -> ".join(dict.fromkeys(_number(value, form) for value in (before, after) if value is not None))


def _table(columns: Columns, records: Sequence[Record]) -> Table:
    cells = {title: [text(record) for record in records] for title, text in columns.items()}
    return [list(row) for row in zip(*([title, *texts] for title, texts in cells.items() if any(texts)), strict=True)]


def encounter_table(summary: Summary, brief: bool = False) -> Table:
    """A row for each event. A `brief` table has fewer columns, to fit a terminal."""
    flight_d = summary["time_of_flight_d"]
    unit, length = time_unit(flight_d * DAY_S)
    in_unit, dated = DAY_S / length, bool(summary["departure_epoch_tdb"])

    def speeds(row: Record) -> str:
        before, after = row["v_infinity_in_km_s"], row["v_infinity_out_km_s"]
        return _change(before, after, ".3f") if before or after else ""

    columns: Columns = {
        "No.": lambda row: "" if brief else str(row["number"]),
        "Event": lambda row: row["event"],
        "Body": lambda row: body_title(row["body"]),
        "Date (TDB)": lambda row: date_text(row["epoch_tdb"], flight_d if brief else 0.0),
        f"Time ({unit})": lambda row: "" if brief and dated else f"{row['time_d'] * in_unit:.2f}",
        f"Stay ({unit})": lambda row: f"{row['stay_d'] * in_unit:.1f}" if row["stay_d"] else "",
        "Mass (kg)": lambda row: _change(row["mass_before_kg"], row["mass_after_kg"], ".6g"),
        "V-inf (km/s)": speeds,
        "Altitude (km)": lambda row: _number(row["altitude_km"], ",.0f"),
        "Turn (deg)": lambda row: "" if brief else _number(row["turn_angle_deg"], ".2f"),
        "B.T (km)": lambda row: "" if brief else _number(row["b_dot_t_km"], "z,.0f"),
        "B.R (km)": lambda row: "" if brief else _number(row["b_dot_r_km"], "z,.0f"),
    }
    return _table(columns, [row | {"number": n} for n, row in enumerate(summary["encounters"])])


def leg_table(summary: Summary) -> Table:
    unit, length = time_unit(summary["time_of_flight_d"] * DAY_S)
    columns: Columns = {
        "Leg": lambda row: str(row["leg"]),
        "From": lambda row: body_title(row["from"]),
        "To": lambda row: body_title(row["to"]),
        f"Duration ({unit})": lambda row: f"{row['time_of_flight_d'] * DAY_S / length:.2f}",
        "Propellant (kg)": lambda row: _number(row["propellant_kg"] and round(row["propellant_kg"], 9), "z.6g"),
        "Delta-v (km/s)": lambda row: _number(row["delta_v_km_s"], ".6g"),
        "Revolutions": lambda row: str(row["revolutions"]),
        "Thrust arcs": lambda row: str(row["thrust_arcs"]),
    }
    return _table(columns, summary["legs"])


def route_text(route: Sequence[str]) -> str:
    return ", ".join(map(body_title, route)) or "direct"


def _flight_table(summary: Summary, records: Sequence[Record], before: Columns, after: Columns) -> Table:
    """A row for each flight. The `chosen` one is the answer, and the figures of the others are marked as estimates.

    The two sets of columns stand `before` and `after` the date of departure.
    """

    def figure(key: str, form: str) -> Callable[[Record], str]:
        return lambda row: _number(row[key], form, "" if row.get("chosen") else "~")

    def departure(row: Record) -> str:
        return date_text(row["epochs_tdb"][0], row["time_of_flight_d"]) if row["epochs_tdb"] else ""

    columns = {**before, "Departure": departure, **after, "Flight (d)": figure("time_of_flight_d", ".5g")}
    if len({f"{row['initial_mass_kg']:.6g}" for row in (summary, *records) if row["initial_mass_kg"]}) > 1:
        columns["Initial (kg)"] = figure("initial_mass_kg", ".6g")
    if any(row["final_mass_kg"] for row in records):
        columns["Final (kg)"] = figure("final_mass_kg", ".6g")
    else:
        columns["Delta-v (km/s)"] = figure("delta_v_km_s", ".5g")
    columns["Outcome"] = lambda row: "chosen" if row.get("chosen") else row["outcome"] * (row["outcome"] != SOLVED)
    return _table(columns, records)


def has_choice_of_route(summary: Summary) -> bool:
    return any(other["route"] != summary["route"] for other in summary["alternatives"])


def alternative_table(summary: Summary, most: int, brief: bool = False) -> Table:
    """The best few other optima on the answer's own route."""
    others = [row for row in summary["alternatives"] if row["route"] == summary["route"] and row["outcome"] == SOLVED]

    def encounters(row: Record) -> str:
        dates = [date_text(epoch, row["time_of_flight_d"]) for epoch in (row["epochs_tdb"] or [])[1:-1]]
        return ", ".join(dates) if not brief or len(dates) <= 2 else ""

    def revolutions(row: Record) -> str:
        # In a terminal they are needed only where no date tells two flights apart.
        return "" if brief and row["route"] else ", ".join(map(str, row["revolutions"]))

    return _flight_table(summary, others[:most], {}, {"Encounters": encounters, "Revolutions": revolutions})


def ranked_routes(summary: Summary) -> list[Record]:
    """The best flight on each route that was tried, with the answer first."""
    best: dict[tuple[str, ...], Record] = {}
    if summary["encounters"]:
        epochs = summary["departure_epoch_tdb"] and [row["epoch_tdb"] for row in summary["encounters"]]
        best[tuple(summary["route"])] = summary | {"epochs_tdb": epochs, "chosen": True}
    for other in summary["alternatives"]:
        best.setdefault(tuple(other["route"]), other)
    return list(best.values())


def route_table(summary: Summary, most: int) -> Table:
    return _flight_table(summary, ranked_routes(summary)[:most], {"Route": lambda row: route_text(row["route"])}, {})
