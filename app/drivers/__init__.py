"""What a driver's app asks for: the stations to choose from, and whether to swap now."""
