"""The engine: which points come next, when a run restarts, and why the search stops."""
