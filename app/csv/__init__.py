"""Tables of results as CSV files: reading them and writing them."""
