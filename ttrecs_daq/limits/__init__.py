"""Limits, the readings that they apply to, and the one `judge` from which every verdict comes."""
