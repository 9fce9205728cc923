"""Fits to data: digits gained beside other solvers, standard errors, and the cost of many residuals."""
