"""The command line that the benchmarks of whole missions share."""

import argparse
from pathlib import Path

from benchmarks.whole_command import HEADING, timed_solve


class Commands:
    """Each is a function of the parsed options, and has that function's name."""

    def __init__(self, description):
        self._parser = argparse.ArgumentParser(description=description)
        self._commands = self._parser.add_subparsers(required=True)

    def add(self, run, text):
        added = self._commands.add_parser(run.__name__, help=text)
        added.set_defaults(run=run)
        return added

    def add_examples(self, folder):
        def examples(options):
            print(HEADING)
            for path in [folder / f"{name}.yaml" for name in options.names] or sorted(folder.glob("*.yaml")):
                for seed in range(options.seeds):
                    label = f"{path.stem}, seed {seed}" if options.seeds > 1 else path.stem
                    print(f"{label:32}{timed_solve(path, seed)}", flush=True)

        timing = self.add(examples, f"time `lt solve` on the missions of missions/{folder.name}")
        timing.add_argument("names", nargs="*", help="the default is all of them")
        timing.add_argument("--seeds", type=int, default=1, help="how many of the solver's seeds, from 0")

    def add_generated(self, generated, write):
        trials = self.add(generated, "solve generated missions that have a known flight")
        trials.add_argument("--first-seed", type=int, default=1000)
        trials.add_argument("--count", type=int, default=100)
        writing = self.add(write, "write a generated mission to a file")
        writing.add_argument("seed", type=int)
        writing.add_argument("file", type=Path)

    def run(self):
        options = self._parser.parse_args()
        options.run(options)
