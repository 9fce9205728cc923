"""The data behind each plot, as strict JSON of bounded size. A value that is not finite is null."""
