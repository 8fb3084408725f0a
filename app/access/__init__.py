"""Who may call, and what they did."""
