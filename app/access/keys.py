"""API keys. Only a hash is stored; a secret has 256 random bits, so a fast hash is enough."""

import hashlib
import hmac
import secrets
from datetime import UTC, datetime
from typing import Annotated, Literal, get_args

from pydantic import Field
from sqlalchemy import Connection, bindparam, insert, select, update

from app.config import Settings
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import api_keys, networks
from app.errors import InvalidInputError, NotFoundError
from app.fields import Id, Input, Output, Text, example, new_id

Role = Literal["viewer", "fleet", "operator", "admin"]  # each may do all that those before it may
ROLES: tuple[Role, ...] = get_args(Role)


class KeySpec(Input):
    model_config = example(name="Driver app", role="fleet", network="shenzhen")

    name: Annotated[Text, Field(min_length=1)]
    """Who or what uses it; the audit trail shows this."""
    role: Role
    network: Id | None = None
    """The only network that it reaches; null for all."""


class Key(Output):
    id: str
    name: str
    role: Role
    network: str | None
    created_at: datetime | None
    revoked_at: datetime | None = None

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


class NewKey(Key):
    secret: str
    """Send it as `Authorization: Bearer SECRET`. It is shown only this once."""


_ENVIRONMENT_KEY = Key(id="environment", name="SWAPDISPATCH_ADMIN_KEY", role="admin", network=None, created_at=None)
_BY_HASH = select(api_keys).where(api_keys.c.secret_hash == bindparam("hash"), api_keys.c.revoked_at.is_(None))


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def environment_key(settings: Settings, secret: str) -> Key | None:
    """The configured admin key is never stored, so changing the setting revokes it."""
    if settings.admin_key and hmac.compare_digest(_hash(secret), _hash(settings.admin_key.get_secret_value())):
        return _ENVIRONMENT_KEY
    return None


def stored_key(tx: Connection, secret: str) -> Key | None:
    row = tx.execute(_BY_HASH, {"hash": _hash(secret)}).mappings().first()
    return Key(**row) if row else None


def create(tx: Connection, spec: KeySpec) -> NewKey:
    if spec.network and not tx.scalar(select(networks.c.id).where(networks.c.id == spec.network)):
        raise InvalidInputError.at("network", f"there is no network {spec.network!r}")
    secret = f"swd_{secrets.token_urlsafe(32)}"
    key = NewKey(id=new_id("key"), created_at=datetime.now(UTC), secret=secret, **spec.model_dump())
    tx.execute(insert(api_keys), key.model_dump(exclude={"secret"}) | {"secret_hash": _hash(secret)})
    return key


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
