"""Compiled replays of stations' queues, of vehicles for packs and of packs for chargers, and scans over them."""
