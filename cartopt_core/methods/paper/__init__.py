"""The method of Robertson, Price and Reale (2013), with a module for each section."""
