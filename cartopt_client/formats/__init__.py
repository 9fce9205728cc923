"""What users and their programs write: text, numbers, tables and the study file."""

from typing import Any

Json = dict[str, Any]
