"""The engine's phases, one to a module. `course.py` says which follows which."""
