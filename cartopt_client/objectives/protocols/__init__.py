"""The conventions by which other optimizers talk to a program."""
