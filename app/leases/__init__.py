"""Pack leases: promises of the same packs for a run of days."""
