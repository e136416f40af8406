"""Lots of devices: the plan, the limits, the run, and its records."""
