"""Calibration records in a rig: making them, reading them, and applying them to channels."""
