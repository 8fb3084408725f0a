"""API keys. Only a hash is stored; a secret has 256 random bits, so a fast hash is enough."""

import hashlib
import hmac
import secrets
from collections.abc import Collection, Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal, get_args

from pydantic import Field
from sqlalchemy import Connection, Table, and_, bindparam, delete, insert, or_, select, update

from app.config import Settings
from app.db.bulk import among
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import api_keys, networks, stations, vehicles
from app.errors import InvalidInputError, NotFoundError
from app.fields import Id, Input, Output, Text, Time, example, new_id

RankedRole = Literal["viewer", "fleet", "operator", "admin"]  # each may do all that those before it may
NarrowRole = Literal["station", "driver"]  # speaks for one thing, and only at the routes that name the role
Role = Literal[RankedRole, NarrowRole]
ROLES: tuple[RankedRole, ...] = get_args(RankedRole)


class KeySpec(Input):
    model_config = example(name="Driver app", role="fleet", network="shenzhen")

    name: Annotated[Text, Field(min_length=1)] | None = None
    """Who or what uses it; the audit trail shows this. Required unless it is a station's or a driver's."""
    role: Role
    network: Id | None = None
    """The only network that it reaches; null for all."""
    station: Id | None = None
    """With the role `station`: the only one that it reports for. The key goes when the station is deleted."""
    vehicle: Id | None = None
    """With the role `driver`: the only one that it reaches. The key goes when the vehicle is deleted."""
    expires_at: Time | None = None
    """By the real clock. Default: never, but after 30 days for a driver's key."""


class Key(Output):
    id: str
    name: str
    role: Role
    network: str | None
    created_at: datetime | None
    revoked_at: datetime | None = None
    station: str | None = None
    vehicle: str | None = None
    expires_at: datetime | None = None

    def may(self, role: RankedRole, narrow_roles: Collection[NarrowRole]) -> bool:
        return self.role in (*ROLES[ROLES.index(role) :], *narrow_roles)


class NewKey(Key):
    secret: str
    """Send it as `Authorization: Bearer SECRET`. It is shown only this once: a repeat of the call has it empty."""


_ENVIRONMENT_KEY = Key(id="environment", name="SWAPDISPATCH_ADMIN_KEY", role="admin", network=None, created_at=None)
_DRIVER_KEY_LIFE, _EXPIRED_KEPT = timedelta(days=30), timedelta(days=1)
_key = api_keys.c
_IS_WORKING = and_(_key.revoked_at.is_(None), or_(_key.expires_at.is_(None), _key.expires_at > bindparam("now")))
_WORKING = select(api_keys).where(_IS_WORKING)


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
    rows = tx.execute(
        _WORKING.where(among(tx, api_keys.c.secret_hash, set(hashes))), {"now": datetime.now(UTC)}
    ).mappings()
    found = {row["secret_hash"]: Key(**row) for row in rows}
    return [found.get(each) for each in hashes]


def still_working(tx: Connection, key_ids: Collection[str]) -> set[str]:
    query = select(_key.id).where(among(tx, _key.id, key_ids), _IS_WORKING)
    return set(tx.scalars(query, {"now": datetime.now(UTC)}) if key_ids else ())


def create(tx: Connection, spec: KeySpec) -> NewKey:
    if spec.network and not tx.scalar(select(networks.c.id).where(networks.c.id == spec.network)):
        raise InvalidInputError.at("network", f"there is no network {spec.network!r}")
    _check_subject(tx, spec, "station", "station", stations)
    _check_subject(tx, spec, "driver", "vehicle", vehicles)
    if not spec.name and spec.role in ROLES:
        raise InvalidInputError.at("name", "required")
    secret, now = f"swd_{secrets.token_urlsafe(32)}", datetime.now(UTC)
    key = NewKey(
        id=new_id("key"),
        created_at=now,
        secret=secret,
        **spec.model_dump() | {"name": spec.name or f"{spec.role.capitalize()} key"},
    )
    if spec.role == "driver" and "expires_at" not in spec.model_fields_set:
        key.expires_at = now + _DRIVER_KEY_LIFE
    tx.execute(insert(api_keys), key.model_dump(exclude={"secret"}) | {"secret_hash": _hash(secret)})
    return key


def _check_subject(tx: Connection, spec: KeySpec, role: NarrowRole, field: str, table: Table) -> None:
    subject = getattr(spec, field)
    if spec.role != role:
        if subject:
            raise InvalidInputError.at(field, f"only a key with the role {role} has one")
    elif not (spec.network and subject):
        raise InvalidInputError.at(field if spec.network else "network", f"required with the role {role}")
    elif not tx.scalar(select(table.c.id).filter_by(network=spec.network, id=subject)):
        raise InvalidInputError.at(field, f"there is no {field} {subject!r}")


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


def prune(tx: Connection) -> None:
    """Drivers' keys are made at each sign-in, so they do not stay listed for long once they have expired."""
    tx.execute(delete(api_keys).where(_key.role == "driver", _key.expires_at < datetime.now(UTC) - _EXPIRED_KEPT))
