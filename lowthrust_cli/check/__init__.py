"""Regression checks: solve missions and compare them with their `expect` blocks."""
