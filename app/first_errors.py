"""Validation that stops once it has found as many errors as are shown.

Pydantic builds every error before it reports one, and a body of 3 MB can hold millions. They multiply in two places:
the items of a collection, and the unknown fields of an object.
"""

from collections.abc import Collection
from functools import partial
from itertools import islice
from typing import Any

from pydantic import BaseModel, ValidationError, ValidatorFunctionWrapHandler
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError, core_schema

from app.errors import InvalidInputError

_ENOUGH = InvalidInputError.MAX_REPORTED
_INNER = ("schema", "items_schema", "values_schema", "choices", "steps", "lax_schema", "strict_schema")


def stop_at_first_errors(schema: Any, model: type[BaseModel]) -> None:
    """Change the core schema of `model` in place. What it accepts stays the same, and so do its first errors."""
    if model.model_config.get("extra") == "ignore":  # an answer that inherits from an input
        return
    fields = schema
    while fields["type"] != "model-fields":  # past the model's own validators
        holder, fields = fields, fields["schema"]
    if holder.get("metadata", {}).get("bounded"):
        return
    for field in fields["fields"].values():
        _bound_collections(field)
    if model.model_config.get("extra") == "forbid":
        known = {field.get("validation_alias", name) for name, field in fields["fields"].items()}
        trim = partial(_with_few_unknown, known)
        holder["schema"] = core_schema.no_info_before_validator_function(trim, fields, metadata={"bounded": True})


def _with_few_unknown(known: Collection[str], given: Any) -> Any:
    if not isinstance(given, dict) or len(given) <= len(known) + _ENOUGH:
        return given
    unknown = islice((name for name in given if name not in known), _ENOUGH)
    return {name: given[name] for name in (*known, *unknown) if name in given}


def _bound_collections(schema: Any) -> None:
    if isinstance(schema, list | tuple):
        for each in schema:
            _bound_collections(each)
    elif isinstance(schema, dict) and "cls" not in schema:  # a model within sees to itself
        _bound_collections([schema[name] for name in _INNER if name in schema])
        if schema["type"] in ("list", "tuple", "set", "frozenset", "dict") and not schema.get("fail_fast"):
            schema["fail_fast"] = True
            if schema["type"] == "list":
                reference, inner = schema.pop("ref", None), dict(schema)
                schema.clear()
                schema.update(core_schema.no_info_wrap_validator_function(_with_first_errors, inner, ref=reference))


def _with_first_errors(items: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """`validate` stops at the first bad item, so it is given the rest, again and again."""
    try:
        return validate(items)
    except ValidationError as error:
        found = latest = error.errors(include_url=False)
        if not (isinstance(items, list) and found[0]["loc"]):
            raise
    while latest and len(found) < _ENOUGH:
        latest = _errors_from(items, int(latest[-1]["loc"][0]) + 1, validate)
        found = found + latest
    raise ValidationError.from_exception_data("list", [_again(each) for each in found[:_ENOUGH]])


def _errors_from(items: list[Any], start: int, validate: ValidatorFunctionWrapHandler) -> list[ErrorDetails]:
    try:
        validate(items[start:])
    except ValidationError as error:
        of_items = [each for each in error.errors(include_url=False) if each["loc"]]  # the rest may be too short
        return [each | {"loc": (start + int(each["loc"][0]), *each["loc"][1:])} for each in of_items]
    return []


def _again(error: ErrorDetails) -> InitErrorDetails:
    return {"type": PydanticCustomError(error["type"], error["msg"]), "loc": error["loc"], "input": error["input"]}
