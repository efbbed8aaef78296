"""Results as files: the summary, the tables, the report and the exports, and reading them back."""

from lowthrust_cli.output.folder import default_folder, safe_name
from lowthrust_cli.output.reading import StoredResult, read_result
from lowthrust_cli.output.summary import json_text, summarise
from lowthrust_cli.output.tables import csv_text, trajectory_csv
from lowthrust_cli.output.writing import write_result

__all__ = [
    "StoredResult",
    "csv_text",
    "default_folder",
    "json_text",
    "read_result",
    "safe_name",
    "summarise",
    "trajectory_csv",
    "write_result",
]
