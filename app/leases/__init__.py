"""Multi-day pack leases."""
