"""Where a live network's packs belong, and vans' plans to take them there."""
