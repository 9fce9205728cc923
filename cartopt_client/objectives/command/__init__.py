"""An external program as the objective: the `command` form of a study file's `[objective]` table."""
