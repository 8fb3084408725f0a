"""The guard on webhook targets, as a function. Nothing here connects to anything or looks a name up."""

import pytest

from app.config import Settings, SettingsError, load_settings
from app.events.webhooks.targets import TargetError, check_addresses, check_url

INNER = """
    127.0.0.1 127.8.9.10 0.0.0.0 10.0.0.1 172.16.0.1 192.168.1.1 169.254.0.1 100.64.0.1 192.0.0.100 198.18.0.1
    224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 fe80::1 fe80::1%1 fc00::1 fec0::1 ff0e::1 ::ffff:127.0.0.1 ::10.0.0.1
    ::ffff:169.254.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1 2002:a00:1:: 2001::1 2001:db8::1
"""
PUBLIC = ["93.184.216.34", "172.32.0.1", "2a00:1:2::3", "::ffff:93.184.216.34", "64:ff9b::93.184.216.34"]


@pytest.mark.parametrize("address", INNER.split())
def test_an_inner_address_is_refused_even_among_public_ones(address):
    with pytest.raises(TargetError, match="WEBHOOK_ALLOWED_RANGES"):
        check_addresses([*PUBLIC, address], [])


def test_the_configuration_allows_just_what_it_names():
    allowed = Settings(webhook_allowed_ranges="10.1.0.0/16, ::1").webhook_allowed_ranges
    check_addresses([*PUBLIC, "10.1.2.3", "::ffff:10.1.2.3", "::1"], allowed)
    for address in ("10.2.0.1", "127.0.0.1"):
        with pytest.raises(TargetError):
            check_addresses([address], allowed)


def test_a_range_that_cannot_be_read_is_named(monkeypatch):
    monkeypatch.setenv("SWAPDISPATCH_WEBHOOK_ALLOWED_RANGES", "true")
    with pytest.raises(SettingsError, match=r"WEBHOOK_ALLOWED_RANGES.*such as"):
        load_settings()


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        *((f"http://{host}/", "loopback") for host in ("127.1", "2130706433", "0x7f.1", "[::1]", "LOCALHOST.", "0")),
        ("http://app.localhost:8000/", "loopback"),
        ("file:///tmp/x", "https://"),
        ("app.example/hook", "https://"),
        ("https://", "https://"),
        ("https://name:word@app.example/", "password"),
        ("https://app.example:70000/", "port"),
        ("https://app.example:x/", "not a URL"),
        ("https://a..example/", "not a URL"),
        ("https://xn--/", "not a URL"),
        (f"https://{'a' * 70}.example/", "not a URL"),
    ],
)
def test_a_url_that_can_never_work_is_refused_at_once(url, cause):
    with pytest.raises(TargetError, match=cause):
        check_url(url, [])


@pytest.mark.parametrize("url", ["https://app.example/a?token=b", "http://换电.example:8080", "http://my_app/é"])
def test_a_name_is_left_to_be_checked_when_it_is_used(url):
    check_url(url, [])
