"""A live network's charging plans, and an estimate of its bill."""
