"""A study's rules, which the library and the service both call."""
