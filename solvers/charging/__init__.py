"""When to charge."""
