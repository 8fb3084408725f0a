"""Events sent to other services. docs/events.md says what a receiver can rely on."""
