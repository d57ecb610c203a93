"""Pixels that are not the specimen: borders, overlays, hot pixels, glow and saturation."""
