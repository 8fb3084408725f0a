"""The bounded types that every input is made of, so that no value can trouble a database or a solver."""

import secrets
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    Strict,
    ValidationError,
    create_model,
)
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from app.errors import FieldProblem, InvalidInputError
from app.first_errors import stop_at_first_errors

MAX_BATCH = 10_000
_EARLIEST, _LATEST = datetime(1970, 1, 2, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)
_NO_TIME, _ALL_TIME = timedelta(0), _LATEST - _EARLIEST
_ID_PATTERN, _TEXT_PATTERN = r"^[^\x00-\x1f\x7f/]+$", r"^[^\x00]*$"
_BUT_DOTS = r"^(?:\.{0,2}[^\x00-\x1f\x7f/.]|\.{3})[^\x00-\x1f\x7f/]*$"  # an id's pattern, less . and ..


class Input(BaseModel):
    """A typing mistake must not become a silent default, nor `true` a number."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type[BaseModel], handler: GetCoreSchemaHandler) -> CoreSchema:
        schema = handler(source)
        stop_at_first_errors(handler.resolve_ref_schema(schema), cls)
        return schema


class Output(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


# For an answer that repeats the fields of an input, and so inherits from it.
AS_OUTPUT = ConfigDict(
    extra="ignore", strict=False, json_schema_extra=None, json_schema_serialization_defaults_required=True
)


def example(**values: Any) -> ConfigDict:
    """The `model_config` that shows `values` in the API's documentation."""
    return examples(values)


def examples(*items: dict[str, Any]) -> ConfigDict:
    """As `example`, for the items of a batch."""
    return ConfigDict(json_schema_extra={"examples": list(items)})


def _spelled(pattern: str, message: str, *, unless: type | None = None) -> GetPydanticSchema:
    """A pattern with a message of its own. Checked in Python, these took a quarter of a batch's validation.

    With `unless`, it is tested before the type, on whatever is given, and values of that class pass.
    """

    def schema(source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        plain = handler(source)
        fits: CoreSchema = core_schema.str_schema(pattern=pattern, strict=True)
        if unless:
            fits = core_schema.union_schema([fits, core_schema.is_instance_schema(unless)], mode="left_to_right")
        check = core_schema.custom_error_schema(fits, "value_error", custom_error_context={"error": message})
        documented = {"pydantic_js_functions": [lambda _, document: document(plain)]}
        return core_schema.chain_schema([check, plain] if unless else [plain, check], metadata=documented)

    return GetPydanticSchema(schema)


def _whole(value: Any) -> Any:
    """JSON does not tell 3.0 from 3."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _check_time(moment: datetime) -> datetime:
    """In UTC. Unlike `astimezone`, this cannot overflow, and it takes half as long."""
    if _NO_TIME <= (since := moment - _EARLIEST) < _ALL_TIME:
        return _EARLIEST + since
    raise ValueError("must be between the years 1970 and 2200")


def _check_day(day: date) -> date:
    if not _EARLIEST.date() <= day < _LATEST.date():
        raise ValueError("must be between the years 1970 and 2200")
    return day


_AS_ID = _spelled(_BUT_DOTS, "an id cannot hold a slash or a control character, or be . or ..")
_AS_TEXT = _spelled(_TEXT_PATTERN, "text cannot hold a NUL character")
# Pydantic would take a number for a Unix time, guessing its unit.
_AS_DATE = _spelled(
    r"^\d{4}-\d\d-\d\d", "must be written as in 2030-01-31, or 2030-01-31T08:00:00+08:00 for a time", unless=date
)
Id = Annotated[str, Field(min_length=1, max_length=100), _AS_ID, Field(json_schema_extra={"pattern": _ID_PATTERN})]
Text = Annotated[str, Field(max_length=500), _AS_TEXT, Field(json_schema_extra={"pattern": _TEXT_PATTERN})]
Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=0, le=1_000_000), BeforeValidator(_whole)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Percent = Annotated[float, Field(ge=0, le=100)]
Time = Annotated[AwareDatetime, Strict(False), _AS_DATE, AfterValidator(_check_time)]
Day = Annotated[date, Strict(False), _AS_DATE, AfterValidator(_check_day)]


class Named(Input):
    id: Id


def new_id(prefix: str) -> str:
    """A name for something that the server names."""
    return f"{prefix}_{secrets.token_hex(8)}"


def field_problem(error: ErrorDetails, *, under: tuple[str | int, ...] = ()) -> FieldProblem:
    """One of pydantic's errors, with a path such as `items[3].lat`."""
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:100]}" for part in (*under, *error["loc"]))
    message = {"extra_forbidden": "unknown field", "missing": "required"}.get(error["type"], error["msg"])
    return FieldProblem(path.removeprefix(".") or "body", message.removeprefix("Value error, "))


Spec = TypeVar("Spec", bound=BaseModel)


def validated(kind: type[Spec], values: Any) -> Spec:
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise InvalidInputError.of([field_problem(found) for found in error.errors()]) from None


def patched(kind: type[Spec], present: BaseModel, changes: BaseModel) -> Spec:
    """`present` as a `kind`, with the fields that `changes` names."""
    names = set(kind.model_fields)
    return validated(kind, present.model_dump(include=names) | changes.model_dump(include=names, exclude_unset=True))


def changes_to(kind: type[BaseModel]) -> Callable[[type[Spec]], type[Spec]]:
    """Give a class every field of `kind` as an optional one: the body of a PATCH."""

    def add_fields(changes: type[Spec]) -> type[Spec]:
        fields: dict[str, Any] = {
            name: (field.rebuild_annotation(), Field(default=None, description=field.description))
            for name, field in kind.model_fields.items()
            if name not in changes.model_fields
        }
        return create_model(changes.__name__, __base__=changes, __module__=changes.__module__, **fields)

    return add_fields
