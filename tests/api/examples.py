"""Calls the API with nothing but the examples of its OpenAPI document, as a reader of /docs would."""

import re

from tests.city import ok

# The path parameter that takes the `id` in an operation's answer, for things that the server names.
NAMES = {
    "request_swap": "request",
    "tick_now": "tick",
    "report_swap": "swap",
    "book_lease": "lease",
    "create_key": "key",
}
# Erased last, and in this order, since others depend on them.
LAST = ("delete_battery", "delete_vehicle", "delete_station", "delete_battery_model", "delete_network")


class ExampleWalk:
    def __init__(self, api, document):
        self.api, self.ids, self.introduction = api, {}, document["info"]["description"]
        self.operations = {
            operation["operationId"]: (method, path, operation)
            for path, operations in document["paths"].items()
            for method, operation in operations.items()
        }
        self.network = "/v1/networks/shenzhen"

    def call(self, name, **params):
        method, path, operation = self.operations[name]
        for parameter in operation.get("parameters", ()):
            if parameter["in"] == "path":
                value = parameter["example"] if "example" in parameter else self.ids[parameter["name"]]
                path = path.replace(f"{{{parameter['name']}}}", str(value))
            elif parameter["in"] == "query" and "example" in parameter:
                params.setdefault(parameter["name"], parameter["example"])
        options = {}
        if "requestBody" in operation:
            bodies = operation["requestBody"]["content"].items()
            kind, body = next(entry for entry in bodies if {"example", "examples"} & entry[1].keys())
            example = next(iter(body["examples"].values()))["value"] if "examples" in body else body["example"]
            as_text = {"content": example, "headers": {"Content-Type": kind}}
            options = {"json": example} if kind == "application/json" else as_text
        response = self.api.request(method, path, params=params, **options)
        assert response.is_success, f"{name}: {response.status_code} {response.text}"
        if name in NAMES:
            self.ids[NAMES[name]] = response.json()["id"]
        return response.json() if response.content and response.headers["content-type"] == "application/json" else None

    def story(self):
        """The operations that the introduction names, in its order."""
        for method, end in re.findall(r"`(GET|PUT|POST|PATCH) …?(/\S+)`", self.introduction):
            [name] = [
                name
                for name, (its_method, path, _) in self.operations.items()
                if its_method == method.lower() and path.endswith(end)
            ]
            yield name

    def call_all(self):
        """The story, then the rest in the document's order, deletions last. Only those need anything cleared first."""
        told = list(self.story())
        deletions = [name for name, (method, *_) in self.operations.items() if method == "delete"]
        others = [name for name in self.operations if name not in (*deletions, *told)]
        for name in (*told, *others, *(name for name in deletions if name not in LAST)):
            self.call(name)
        for name in LAST:
            getattr(self, f"before_{name}", lambda: None)()
            self.call(name, **({"force": True} if name == "delete_network" else {}))

    def _items(self, collection, **params):
        return ok(self.api.get(f"{self.network}/{collection}", params=params))["items"]

    def before_delete_vehicle(self):
        for battery in self._items("batteries"):
            ok(self.api.delete(f"{self.network}/batteries/{battery['id']}", params={"force": True}))

    def before_delete_battery_model(self):
        for collection in ("vehicles", "stations"):
            for item in self._items(collection):
                ok(self.api.delete(f"{self.network}/{collection}/{item['id']}"))
