"""Panels, the file reader, preparation and downloads."""
