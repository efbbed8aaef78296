"""The Python API. `docs/commands.md` describes it."""
