"""A whole `lt solve` of real missions with a launch window, for least fuel and for least time, on all cores."""

import argparse
import tempfile
from pathlib import Path
from statistics import median

import yaml

from benchmarks.real_missions import witnessed_mission
from benchmarks.startup import measure
from lowthrust_cli.numerics.native.library import cache_folder


def for_least_time(text):
    keys = yaml.safe_load(text)
    flight = keys["time_of_flight"]
    longest = flight["max"] if isinstance(flight, dict) else flight
    return yaml.safe_dump(keys | {"objective": "time", "time_of_flight": {"max": longest}})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=91_000)
    parser.add_argument("--count", type=int, default=20)
    options, seconds = parser.parse_args(), {"fuel": [], "time": []}
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "window.yaml")
        for seed in range(options.first_seed, options.first_seed + options.count):
            text = witnessed_mission(seed, "launch windows").text
            for objective, own in (("fuel", text), ("time", for_least_time(text))):
                path.write_text(own, encoding="utf-8")
                command = ["-m", "lowthrust_cli", "solve", str(path), "-o", f"{scratch}/result"]
                measure(command, str(cache_folder()))  # The first run may have to compile.
                seconds[objective].append(measure(command, str(cache_folder())).wall_s)
            print(f"seed {seed}:", *(f"{name} {own[-1]:5.1f} s " for name, own in seconds.items()), flush=True)
    for objective, own in seconds.items():
        within = f"{sum(value <= 3 for value in own)} of {len(own)} within 3 s"
        print(f"least {objective}: median {median(own):.1f} s, longest {max(own):.1f} s, {within}")


if __name__ == "__main__":
    main()
