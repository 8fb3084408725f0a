"""One function for each thing that can happen to a network: load, apply the rule, save."""
