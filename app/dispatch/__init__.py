"""The tick: snapshot, decide, commit."""
