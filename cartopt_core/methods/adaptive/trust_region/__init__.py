"""The first stage of a run: Gaussian processes choose every point, within a trust region about the best."""
