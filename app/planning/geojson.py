"""A siting plan as GeoJSON (RFC 7946), for a GIS."""

from collections.abc import Mapping, Sequence

from app.planning.sites import SitingPlan


def as_geojson(plan: SitingPlan) -> dict[str, object]:
    """A point for each site, a line to each site that it uses, and a point wherever requests stay uncovered."""
    positions = {site.id: [site.lon, site.lat] for site in plan.sites if site.lat is not None}
    features = [
        _feature("Point", positions.get(site.id), site.model_dump(exclude={"lat", "lon"})) for site in plan.sites
    ]
    features += [
        _feature("LineString", [positions[site.id], positions[used]], {"kind": "link", "from": site.id, "to": used})
        for site in plan.sites
        for used in site.uses
        if site.id in positions and used in positions
    ]
    features += [
        _feature("Point", [cell.lon, cell.lat], {"kind": "uncovered", "requests": cell.requests})
        for cell in plan.demand
        if not cell.covered
    ]
    return {"type": "FeatureCollection", "features": features}


def _feature(shape: str, coordinates: Sequence[object] | None, properties: Mapping[str, object]) -> dict[str, object]:
    geometry = None if coordinates is None else {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
