"""A generated city with a moving fleet, which uses the service over HTTP like any client."""
