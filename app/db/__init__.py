"""The engine, the tables and their locks."""
