"""Running a decision: read the state, decide, commit, and keep the record."""
