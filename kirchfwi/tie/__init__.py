"""Wavelets and calibration from wells."""
