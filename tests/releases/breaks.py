"""The ways in which one OpenAPI document breaks a program that was written against another."""

from app.access.keys import ROLES

LOWER, UPPER = (
    ("minimum", "exclusiveMinimum", "minLength", "minItems"),
    ("maximum", "exclusiveMaximum", "maxLength", "maxItems"),
)


def breaks(old, new):
    gone = old["components"]["schemas"].keys() - new["components"]["schemas"].keys()
    return [*(f"the schema {name} is gone" for name in sorted(gone)), *_Comparison(old, new).operations()]


class _Comparison:
    def __init__(self, old, new):
        self.old, self.new, self.seen = old, new, set()

    def operations(self):
        for path, operations in self.old["paths"].items():
            for method, old in operations.items():
                name, new = f"{method.upper()} {path}", self.new["paths"].get(path, {}).get(method)
                if new is None:
                    yield f"{name} is gone"
                    continue
                if new["operationId"] != old["operationId"]:
                    yield f"{name} has another operation id"
                if _rank(new) > _rank(old):
                    yield f"{name} needs a higher role"
                yield from self.schemas(name, _parameters(old), _parameters(new), sent=True)
                if _body(new).get("required") and not _body(old).get("required"):
                    yield f"{name} needs a body"
                yield from self.contents(name, _body(old), _body(new), sent=True)
                for status, answer in old["responses"].items():
                    if status not in new["responses"]:
                        yield f"{name} no longer answers {status}"
                    else:
                        yield from self.contents(f"{name} {status}", answer, new["responses"][status], sent=False)

    def contents(self, where, old, new, sent):
        for kind, content in old.get("content", {}).items():
            if kind not in new.get("content", {}):
                yield f"{where} has no {kind}"
            else:
                yield from self.schemas(where, content.get("schema", {}), new["content"][kind].get("schema", {}), sent)

    def schemas(self, where, old, new, sent):
        """What a caller could send must still be taken, and what it could count on in an answer must still be so."""
        references = (old.get("$ref"), new.get("$ref"), sent)
        if all(references[:2]) and references in self.seen:
            return
        self.seen.add(references)
        olds, news = _choices(self.old, old), _choices(self.new, new)
        narrow, wide = (olds, news) if sent else (news, olds)
        if None not in wide and (
            lost := {kind for kind in narrow if kind not in wide and (kind != "integer" or "number" not in wide)}
        ):
            yield f"{where} {'no longer takes' if sent else 'may now be'} {sorted(map(str, lost))}"
        for kind in olds.keys() & news.keys():
            yield from self.same_type(where, olds[kind], news[kind], sent)

    def same_type(self, where, old, new, sent):
        if sent and (narrowed := _narrowed(old, new)):
            yield f"{where} has a stricter {narrowed}"
        if "default" in old and sent and old["default"] != new.get("default"):
            yield f"{where} has another default"
        was_required, is_required = set(old.get("required", ())), set(new.get("required", ()))
        for field in sorted(is_required - was_required if sent else was_required - is_required):
            yield f"{where}.{field} is {'now' if sent else 'no longer'} required"
        for field, schema in old.get("properties", {}).items():
            if field not in new.get("properties", {}):
                yield f"{where}.{field} is gone"
            else:
                yield from self.schemas(f"{where}.{field}", schema, new["properties"][field], sent)
        for part in ("items", "additionalProperties"):
            if isinstance(old.get(part), dict) and isinstance(new.get(part), dict):
                yield from self.schemas(f"{where}[]", old[part], new[part], sent)


def _rank(operation):
    return ROLES.index(operation["x-role"]) if "x-role" in operation else -1


def _body(operation):
    return operation.get("requestBody", {})


def _parameters(operation):
    found = operation.get("parameters", ())
    required = [parameter["name"] for parameter in found if parameter.get("required")]
    return {"type": "object", "properties": {entry["name"]: entry["schema"] for entry in found}, "required": required}


def _choices(document, schema):
    """A schema's alternatives by type; None stands for any."""
    if "$ref" in schema:
        return _choices(document, document["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
    if "anyOf" not in schema:
        return {schema.get("type"): schema}
    shared = {name: value for name, value in schema.items() if name == "default"}
    return {kind: one | shared for choice in schema["anyOf"] for kind, one in _choices(document, choice).items()}


def _narrowed(old, new):
    stricter = [bound for bound in LOWER if bound in new and (bound not in old or new[bound] > old[bound])]
    stricter += [bound for bound in UPPER if bound in new and (bound not in old or new[bound] < old[bound])]
    if "enum" in new and not set(old.get("enum", [old.get("const", object())])) <= set(new["enum"]):
        stricter.append("enum")
    if new.get("pattern") not in (None, old.get("pattern")):
        stricter.append("pattern")
    return " and ".join(stricter)
