"""Playing scenarios under several policies, and judging, comparing and sizing by the results."""
