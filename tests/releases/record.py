"""Record this release's promises: python -m tests.releases.record

It writes the OpenAPI document, a small generated database and the API's answers about it. Run it once for a release,
and never again for that release.
"""

import gzip
import json
import tempfile
from contextlib import closing
from pathlib import Path

from fastapi.testclient import TestClient

from app import __version__
from app.api import create_app
from app.config import Settings
from app.db import schema, transfer
from app.db.engine import Database
from tests.city import ADMIN_KEY, City, ok
from tests.lived_in import live_in

COLLECTIONS = (
    *("battery-models", "stations", "batteries", "vehicles", "zones", "closures", "swap-requests", "swaps", "ticks"),
    *("events", "alerts", "audit", "leases", "maintenance-windows", "webhooks", "reports/2030-01-07"),
)

if __name__ == "__main__":
    folder = Path(__file__).parent / __version__
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        settings = Settings(database_url=f"sqlite:///{scratch}/live.db", admin_key=ADMIN_KEY)
        with closing(Database(settings)) as database:
            schema.migrate(database)
            api = TestClient(create_app(settings, database), headers={"Authorization": f"Bearer {ADMIN_KEY}"})
            city = City(api)
            live_in(city)
            paths = ["/v1/keys", city.path, *(f"{city.path}/{collection}" for collection in COLLECTIONS)]
            paths += [f"{city.path}/swap-requests/{entry['id']}/explanation" for entry in city.items("/swap-requests")]
            documents = {
                "openapi": ok(api.get("/openapi.json")),
                "answers": {path: ok(api.get(path)) for path in paths},
            }
            transfer.back_up(database, Path(scratch) / "backup.db")
        (folder / "database.db.gz").write_bytes(gzip.compress((Path(scratch) / "backup.db").read_bytes(), mtime=0))
    for name, document in documents.items():
        (folder / f"{name}.json").write_text(json.dumps(document, indent=1 if name == "answers" else None) + "\n")
