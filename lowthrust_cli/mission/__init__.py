"""Mission files: from YAML to a validated Mission, in km, s, kg, N, W and radians."""

from lowthrust_cli.mission.model import Mission, load_mission, parse_mission

__all__ = ["Mission", "load_mission", "parse_mission"]
