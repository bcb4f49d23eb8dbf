"""Fits, bands, plots, reports and storage."""
