"""What to build: the cheapest process network, and station siting on top of it."""
