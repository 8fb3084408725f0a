"""Pruning old history, and erasing a vehicle's."""
