"""Guidance: how a mission recovers from dispersions and missed thrust."""
