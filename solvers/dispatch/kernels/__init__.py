"""The compiled steps of the network simplex."""
