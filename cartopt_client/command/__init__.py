"""An external program as the objective: the `command` form of a study file's `[objective]` table."""

from cartopt_client.command.objective import Command
from cartopt_client.command.table import from_table

__all__ = ["Command", "from_table"]
