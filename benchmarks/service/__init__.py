"""Benchmarks of real servers on loopback, durable writes on. Each `run` says if it met its target."""
