"""The worker: one main process that talks to the server, and processes that evaluate its points."""
