"""Tests and their calibration."""
