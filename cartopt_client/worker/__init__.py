"""The worker: one coordinator that talks to the server, and processes that evaluate its points."""
