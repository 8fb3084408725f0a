"""How the console's files are served. tests/console drives them in a browser."""

import re

import pytest
from fastapi.testclient import TestClient

from app.api import create_app
from app.config import Settings, SettingsError, load_settings
from app.db.engine import Database
from tests.city import refused


def client(**settings):
    settings = Settings(database_url="postgresql://never-connected", **settings)
    return TestClient(create_app(settings, Database(settings)))


@pytest.fixture(scope="module")
def keyless():
    return client()


def test_the_page_and_all_that_it_names_need_no_key_and_no_database(keyless):
    page = keyless.get("/")
    links = re.findall(r'(?:src|href)="([^"]+)"', page.text)

    assert page.headers["content-type"] == "text/html; charset=utf-8"
    assert "console/main.js" in links
    assert [link for link in [*links, "console/plotly.min.js"] if not keyless.get(f"/{link}").is_success] == []
    assert keyless.get("/console/main.js").headers["content-type"] == "text/javascript; charset=utf-8"


def test_the_policy_allows_nothing_inline_or_from_outside(keyless):
    policy = keyless.get("/").headers["content-security-policy"]

    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy.split("; "))
    assert not re.search(r"unsafe|\*|http|data:|blob:", policy)


def test_a_file_that_has_not_changed_is_not_sent_again(keyless):
    tag = keyless.get("/console/main.js").headers["etag"]

    assert keyless.get("/console/main.js", headers={"If-None-Match": tag}).status_code == 304
    assert keyless.get("/console/core/api.js", headers={"If-None-Match": tag}).status_code == 200


@pytest.mark.parametrize("path", ["/nothing", "/console/", "/console/nothing.js", "/console/%2e%2e/config.py", "/v1/x"])
def test_other_paths_give_problem_documents(keyless, path):
    refused(keyless.get(path), 404)


def test_a_tile_url_opens_the_policy_to_its_own_host_alone():
    url = "https://tiles.example.org:8443/light/{z}/{x}/{y}.png?token=abc"
    with_tiles = client(tile_url=url, tile_attribution="© Example")

    assert "; img-src 'self' https://tiles.example.org:8443;" in with_tiles.get("/").headers["content-security-policy"]
    assert with_tiles.get("/console/settings.json").json() == {"tile_url": url, "tile_attribution": "© Example"}


@pytest.mark.parametrize(
    "url",
    [
        "https://tiles.example.org/tiles.png",
        "https://{s}.example.org/{z}/{x}/{y}.png",
        "https://example.org; script-src */{z}/{x}/{y}",
        "tiles.example.org/{z}/{x}/{y}.png",
    ],
)
def test_a_tile_url_that_cannot_work_is_refused(monkeypatch, url):
    monkeypatch.setenv("SWAPDISPATCH_TILE_URL", url)

    with pytest.raises(SettingsError, match=r"SWAPDISPATCH_TILE_URL.*must look like"):
        load_settings()
