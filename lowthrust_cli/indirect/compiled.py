"""The machine code of the indirect method, built once for each kind of model."""

from functools import cache

from lowthrust_cli.native.library import Library, load_library
from lowthrust_cli.physics.ends import EndShape
from lowthrust_cli.physics.model import Law, Layout

_SOURCES = ("native/*.py", "physics/*.py", "indirect/*equations.py", "indirect/indices.py", "solution.py", "track.py")


@cache
def extremal_library(layout: Layout, law: Law) -> Library:
    def make_ir() -> str:
        from lowthrust_cli.indirect.equations import extremal_system
        from lowthrust_cli.native.system import system_ir

        return system_ir(extremal_system(layout, law))

    return load_library(("extremal", layout, law), _SOURCES, make_ir)


@cache
def end_library(shape: EndShape) -> Library:
    def make_ir() -> str:
        from lowthrust_cli.indirect.end_equations import end_ir

        return end_ir(shape)

    return load_library(shape, _SOURCES, make_ir)
