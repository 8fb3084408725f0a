"""Whether leases can all have their packs, and the equal-flow problems behind that."""
