"""What the user asks for: parameters, their space, outputs, formulas and settings."""
