"""Travel times and distances."""

from app.routing.router import Legs, Points, Router
from app.routing.straight_line import StraightLine, great_circle_km, unit_vectors
