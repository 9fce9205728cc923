"""The search inside a Python program: the adapters to other libraries."""
