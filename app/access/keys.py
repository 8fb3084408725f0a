"""API keys. Only a hash is stored; a secret has 256 random bits, so a fast hash is enough."""

import hashlib
import hmac
import secrets
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import Annotated, Literal, get_args

from pydantic import Field
from sqlalchemy import Connection, insert, select, update

from app.config import Settings
from app.db.bulk import among
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import api_keys, networks, stations
from app.errors import InvalidInputError, NotFoundError
from app.fields import Id, Input, Output, Text, example, new_id

RankedRole = Literal["viewer", "fleet", "operator", "admin"]  # each may do all that those before it may
NarrowRole = Literal["station"]  # speaks for one thing, and only at the routes that name the role
Role = Literal[RankedRole, NarrowRole]
ROLES: tuple[RankedRole, ...] = get_args(RankedRole)


class KeySpec(Input):
    model_config = example(name="Driver app", role="fleet", network="shenzhen")

    name: Annotated[Text, Field(min_length=1)]
    """Who or what uses it; the audit trail shows this."""
    role: Role
    network: Id | None = None
    """The only network that it reaches; null for all."""
    station: Id | None = None
    """With the role `station`: the only one that it reports for. The key goes when the station is deleted."""


class Key(Output):
    id: str
    name: str
    role: Role
    network: str | None
    created_at: datetime | None
    revoked_at: datetime | None = None
    station: str | None = None

    def may(self, role: RankedRole, narrow_roles: Collection[NarrowRole]) -> bool:
        return self.role in (*ROLES[ROLES.index(role) :], *narrow_roles)


class NewKey(Key):
    secret: str
    """Send it as `Authorization: Bearer SECRET`. It is shown only this once: a repeat of the call has it empty."""


_ENVIRONMENT_KEY = Key(id="environment", name="SWAPDISPATCH_ADMIN_KEY", role="admin", network=None, created_at=None)
_WORKING = select(api_keys).where(api_keys.c.revoked_at.is_(None))


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def environment_key(settings: Settings, secret: str) -> Key | None:
    """The configured admin key is never stored, so changing the setting revokes it."""
    if settings.admin_key and hmac.compare_digest(_hash(secret), _hash(settings.admin_key.get_secret_value())):
        return _ENVIRONMENT_KEY
    return None


def stored_keys(tx: Connection, key_secrets: Sequence[str]) -> list[Key | None]:
    """The key of each secret, if it works."""
    hashes = [_hash(secret) for secret in key_secrets]
    rows = tx.execute(_WORKING.where(among(tx, api_keys.c.secret_hash, set(hashes)))).mappings()
    found = {row["secret_hash"]: Key(**row) for row in rows}
    return [found.get(each) for each in hashes]


def create(tx: Connection, spec: KeySpec) -> NewKey:
    if spec.network and not tx.scalar(select(networks.c.id).where(networks.c.id == spec.network)):
        raise InvalidInputError.at("network", f"there is no network {spec.network!r}")
    _check_station(tx, spec)
    secret = f"swd_{secrets.token_urlsafe(32)}"
    key = NewKey(id=new_id("key"), created_at=datetime.now(UTC), secret=secret, **spec.model_dump())
    tx.execute(insert(api_keys), key.model_dump(exclude={"secret"}) | {"secret_hash": _hash(secret)})
    return key


def _check_station(tx: Connection, spec: KeySpec) -> None:
    if spec.role != "station":
        if spec.station:
            raise InvalidInputError.at("station", "only a key with the role station has one")
    elif not (spec.network and spec.station):
        raise InvalidInputError.at("station" if spec.network else "network", "required with the role station")
    elif not tx.scalar(select(stations.c.id).filter_by(network=spec.network, id=spec.station)):
        raise InvalidInputError.at("station", f"there is no station {spec.station!r}")


def create_first(tx: Connection) -> NewKey | None:
    """An admin key for an installation that has never had one. Of processes that start together, one gets it."""
    if tx.dialect.name == "postgresql":
        tx.exec_driver_sql("LOCK TABLE api_keys IN SHARE ROW EXCLUSIVE MODE")
    if tx.scalar(select(api_keys.c.id).where(api_keys.c.role == "admin", api_keys.c.network.is_(None)).limit(1)):
        return None
    return create(tx, KeySpec(name="First admin key", role="admin"))


def get(tx: Connection, key_id: str, *, network: str | None = None) -> Key:
    row = tx.execute(select(api_keys).where(api_keys.c.id == key_id)).mappings().first()
    if row is None or network not in (None, row["network"]):
        raise NotFoundError(f"there is no key {key_id!r}")
    return Key(**row)


def page(tx: Connection, paging: Paging, *, network: str | None = None, role: Role | None = None) -> Page[Key]:
    filters = {name: value for name, value in {"network": network, "role": role}.items() if value}
    rows, cursor = fetch_page(tx, select(api_keys).filter_by(**filters), api_keys.c.id, paging)
    return Page(items=[Key(**row) for row in rows], next_cursor=cursor)


def revoke(tx: Connection, key_id: str, *, network: str | None = None) -> Key:
    if get(tx, key_id, network=network).revoked_at is None:
        tx.execute(update(api_keys).where(api_keys.c.id == key_id).values(revoked_at=datetime.now(UTC)))
    return get(tx, key_id)


def revoke_named(tx: Connection, name: str) -> None:
    tx.execute(update(api_keys).filter_by(name=name, revoked_at=None).values(revoked_at=datetime.now(UTC)))
