"""Sharing packs among stations."""
