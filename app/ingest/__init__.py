"""Operators' files and station protocols, read into the fleet."""
