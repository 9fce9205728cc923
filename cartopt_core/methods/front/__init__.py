"""The adaptive method with several objectives. docs/front-method.md derives it."""

from cartopt_core.methods.front.method import FrontMethod

__all__ = ["FrontMethod"]
