"""The worker: ticks each network every slot, and at once when a request waits."""
