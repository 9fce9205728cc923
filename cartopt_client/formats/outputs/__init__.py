"""Named outputs in what a program wrote: `name = number` lines, JSON objects and tables."""
