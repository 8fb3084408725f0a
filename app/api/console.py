"""Serves the console's static files. They hold no data and need no key: the console reads the public API.

Starlette's `StaticFiles` sends a file as it lies on disk. Plotly's script has to be edited to pass the content security
policy, and its megabytes are compressed once, where `GZipMiddleware` would do that for every visitor.
"""

import base64
import gzip
import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import distribution
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import FastAPI, HTTPException, Request, Response

from app.config import Settings

_FOLDER = Path(__file__).parents[1] / "console"
# Not `mimetypes`: on Windows it follows the registry, and a browser refuses a module sent as text/plain.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}
# Plotly adds an empty <style> and fills it through the CSS object model, which a policy leaves alone.
_EMPTY_STYLE = f"'sha256-{base64.b64encode(hashlib.sha256().digest()).decode()}'"


@dataclass
class _File:
    """Read at its first use, and kept."""

    read: Callable[[], bytes]

    @cached_property
    def plain(self) -> bytes:
        return self.read()

    @cached_property
    def packed(self) -> bytes:
        return gzip.compress(self.plain, compresslevel=4)

    @cached_property
    def tag(self) -> str:
        return f'W/"{hashlib.sha256(self.plain).hexdigest()[:20]}"'


def _content_security_policy(settings: Settings) -> str:
    tiles = urlsplit(settings.tile_url or "")
    directives = {
        "default-src": "'none'",
        "script-src": "'self'",
        "style-src": f"'self' {_EMPTY_STYLE}",
        "img-src": f"'self' {tiles.scheme}://{tiles.netloc}" if settings.tile_url else "'self'",
        "connect-src": "'self'",
        "base-uri": "'none'",
        "form-action": "'none'",
        "frame-ancestors": "'none'",
    }
    return "; ".join(f"{name} {sources}" for name, sources in directives.items())


def _plotly_script() -> bytes:
    """Less the step that adds an inline style sheet for its maps, which we do not use and the policy would refuse."""
    script = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js"))).read_bytes()
    return re.sub(rb'if\(!document\.getElementById\("[0-9a-f]{64}"\)\)', b"if(false)", script)


def _files(settings: Settings) -> dict[str, _File]:
    own = (path for path in _FOLDER.rglob("*") if path.suffix in _MEDIA_TYPES)
    public_settings = json.dumps(settings.model_dump(include={"tile_url", "tile_attribution"}))
    return {path.relative_to(_FOLDER).as_posix(): _File(path.read_bytes) for path in own} | {
        "plotly.min.js": _File(_plotly_script),
        "settings.json": _File(public_settings.encode),
    }


def install(app: FastAPI, settings: Settings) -> None:
    files = _files(settings)
    always = {
        "Content-Security-Policy": _content_security_policy(settings),
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "strict-origin",  # public tile servers want to know which site asks
        "Cache-Control": "no-cache",  # checked by its tag at each load, so a release never mixes with the last
        "Vary": "Accept-Encoding",
    }

    def serve(request: Request) -> Response:
        name = request.path_params.get(
            "name", "driver/index.html" if request.scope["path"].endswith("/driver") else "index.html"
        )
        if (file := files.get(name)) is None:
            raise HTTPException(404)
        headers, media_type = always | {"ETag": file.tag}, _MEDIA_TYPES[Path(name).suffix]
        if file.tag in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        if "gzip" in request.headers.get("accept-encoding", ""):
            return Response(file.packed, headers=headers | {"Content-Encoding": "gzip"}, media_type=media_type)
        return Response(file.plain, headers=headers, media_type=media_type)

    for path in ("/", "/driver", "/console/{name:path}"):
        app.add_route(path, serve, methods=["GET"], name="console", include_in_schema=False)
