"""A simulated city, for the demo, the example client and policy studies."""
