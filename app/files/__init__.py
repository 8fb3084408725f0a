"""Spreadsheets and GeoJSON, in and out."""
