"""A day to simulate: its files, its settings, and one seed's draw of it."""
