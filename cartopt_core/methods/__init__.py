"""The search methods, their protocol and what they share."""
