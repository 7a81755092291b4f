"""Estimates, intervals and tests, which the tables, the figures and `compare` share."""
