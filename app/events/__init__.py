"""What happened, in order: the outbox and its readers."""
