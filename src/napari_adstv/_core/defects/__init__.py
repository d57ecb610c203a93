"""Pixels that are not the specimen: borders, overlays, hot pixels, glow and saturation.

These rules are this project's own, and no publication fixes their constants. Each was chosen by
hand. The "cases" in their comments are the 71 scenes of `tests/core/defects/cases.py`, of which
the present values misjudge 4. A change to any of them changes what stored settings leave out.
"""
