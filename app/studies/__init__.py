"""The operations on studies. Each owns its transactions, and none knows of HTTP."""
