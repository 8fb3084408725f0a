"""The parts of a decision, which docs/model.md explains. Times in here are seconds from the snapshot's `now`."""
