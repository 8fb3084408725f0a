"""Rows to state and back. It alone writes stations, packs, vehicles, requests and swaps."""
