"""The OpenAPI document: what FastAPI derives, plus keys, roles and problem documents."""

from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles

from app.api import event_schemas, idempotency
from app.api.guard import NARROW_ROLES_FIELD, ROLE_FIELD
from app.api.problems import MEDIA_TYPE, Problem

INTRODUCTION = """
Tells each vehicle that runs low which battery-swap station to drive to, so that the whole fleet loses the least time.

**The examples are one story.** Press *Authorize* and paste an admin key. Then run these in order, each with *Try it
out* and its example as it stands. For `{request}` and `{lease}`, paste the `id` of the one last created.

1. A network: `PUT /v1/networks/{network}`, `PUT …/battery-models/{model}`, `PUT …/stations/{station}`,
   `PUT …/batteries/{battery}`, `PUT …/vehicles/{vehicle}`.
2. A swap: `POST …/swap-requests`, then `POST …/ticks`, which a worker does by itself. `GET …/{request}/explanation`
   says which station, and why. Then `POST …/{request}/arrive` and `POST …/{request}/complete`.
3. More of each at once: `POST …/stations`, `POST …/batteries`, `POST …/vehicles`.
4. Overruling the service: `POST …/swap-requests`, `PATCH …/swap-requests/{request}`, `POST …/{request}/pin/preview`,
   `POST …/{request}/pin`, `POST …/{request}/bar`, `POST …/{request}/release`, `POST …/{request}/cancel`.
5. A lease, on a clock set by hand: `PATCH /v1/networks/{network}`, `PUT …/clock`, `POST …/lease-quotes`,
   `POST …/leases`, `POST …/{lease}/hand-over`, `POST …/{lease}/extend`, `POST …/{lease}/return`. Then
   `POST …/leases` again, and `POST …/{lease}/cancel`.

After that, the other examples work from the top of this page down, with the deletions last.

Errors are RFC 9457 problem documents. Times are RFC 3339 with an offset. Unknown fields in a body are refused, and
unknown query parameters are named in the header `Unknown-Parameters`. Lists answer `items` and `next_cursor`.
Each role may do all that those before it may: viewer, fleet, operator, admin.
A `station` or `driver` key reaches only the routes that name that role.
"""
FAILURE: dict[int | str, dict[str, Any]] = {
    "default": {
        "description": "What went wrong, and in which field.",
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
}
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def install(app: FastAPI) -> None:
    """`/docs`. All its addresses are relative, so it works under whatever path a proxy gives the service."""

    def page(_: Request) -> Response:
        return get_swagger_ui_html(
            openapi_url="docs/openapi.json",
            title=f"{app.title} - Swagger UI",
            swagger_js_url="docs/static/swagger-ui-bundle.js",
            swagger_css_url="docs/static/swagger-ui.css",
            swagger_favicon_url="docs/static/favicon.png",
            swagger_ui_parameters={"docExpansion": "list", "defaultModelsExpandDepth": 0, "validatorUrl": None},
        )

    def document(_: Request) -> Response:
        """Apart from `/openapi.json`, since generators of clients would take a relative server literally."""
        return JSONResponse(app.openapi() | {"servers": [{"url": ".."}]})

    app.add_route("/docs", page, include_in_schema=False)
    app.add_route("/docs/openapi.json", document, include_in_schema=False)
    app.mount("/docs/static", StaticFiles(packages=[("fastapi_offline", "static")]))


def complete(document: dict[str, Any]) -> None:
    components = document["components"]
    components["schemas"]["Problem"] = Problem.model_json_schema()
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    event_schemas.add(components["schemas"])
    _name_bounds(document)
    for operations in document["paths"].values():
        for method, operation in operations.items():
            operation["summary"] = operation["summary"].capitalize()
            if role := operation.get(ROLE_FIELD):
                roles = ", or ".join((role, *operation.get(NARROW_ROLES_FIELD, ())))
                operation["description"] = f"{operation.get('description', '')}\n\nRole: {roles}."
            if method in ("post", "put", "patch", "delete"):
                operation.setdefault("parameters", []).append(idempotency.PARAMETER)
            if "200" in operation["responses"] and (created := operation["responses"].get("201")):
                created.setdefault("content", operation["responses"]["200"]["content"])
            # Swagger UI fills in a parameter's or a body's own example more surely than its schema's.
            bodies = operation.get("requestBody", {}).get("content", {}).values()
            for holder in (*operation.get("parameters", ()), *bodies):
                example = _example(holder.get("schema", {}), components["schemas"])
                if example is not None and "examples" not in holder:
                    holder.setdefault("example", example)


def _example(schema: dict[str, Any], schemas: dict[str, Any]) -> Any:
    if schema.get("examples"):
        return schema["examples"][0]
    if "$ref" in schema:
        return _example(schemas[schema["$ref"].rpartition("/")[2]], schemas)
    if "anyOf" in schema:
        return _example(schema["anyOf"][0], schemas)
    if schema.get("required") == ["items"] and (item := schema["properties"]["items"]["items"].get("$ref")):
        return {"items": schemas[item.rpartition("/")[2]]["examples"]}
    return None


def _name_bounds(node: Any) -> None:
    """Pydantic leaves a bound under its own name when it follows a validator, as on `Whole`."""
    if isinstance(node, dict):
        if node.get("type") in ("integer", "number"):
            node.update({standard: node.pop(own) for own, standard in _BOUNDS.items() if own in node})
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        _name_bounds(child)
