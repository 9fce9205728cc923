"""The search for other basins and other labels. `exploration.py` joins the parts.

Every `ResultTable` here has rows of positions as its points, unless it is on its way to a method.
"""
