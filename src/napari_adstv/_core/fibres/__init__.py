"""Fibres as centre lines: finding them, and the statistics of their lengths and angles."""
