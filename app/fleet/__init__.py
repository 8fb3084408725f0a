"""Networks, stations, batteries, vehicles and swap requests."""
