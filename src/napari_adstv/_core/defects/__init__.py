"""Pixels that are not the specimen: padding, saturation and hot pixels."""
