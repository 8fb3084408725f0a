"""Set covering, and the process networks that reduce to it."""
