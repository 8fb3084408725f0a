"""What answers the simulated world: the service with memory for a store, or a running one over HTTP."""
