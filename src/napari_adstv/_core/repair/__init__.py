"""What detectors and illumination add: hot pixels, ripple, stripes and a scan offset.

`finding` decides from a sample which `Flaws` a channel has, and `glance` does so cheaply, only to
tell the user. A `Repairer` then measures each of those flaws in each plane, and takes it out.
Constants marked "chosen" were set on the scenes of `benchmarks/repair.py`.
"""
