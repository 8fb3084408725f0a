"""Which station each vehicle goes to: the problem, the network simplex and the matching that checks it."""
