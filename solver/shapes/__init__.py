"""Particle shapes, one file each. `shape.py` has their interface."""
