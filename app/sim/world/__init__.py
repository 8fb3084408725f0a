"""The true city, which judges dispatch and so shares none of its rules."""

from app.sim.world.world import World

__all__ = ["World"]
