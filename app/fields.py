"""The bounded types that every input is made of, so that no value can trouble a database or a solver."""

import re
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
    Strict,
    ValidationError,
    create_model,
)
from pydantic_core import CoreSchema, ErrorDetails

from app.errors import FieldProblem, InvalidInputError
from app.first_errors import stop_at_first_errors

MAX_BATCH = 10_000
_EARLIEST, _LATEST = datetime(1970, 1, 2, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)
_NO_TIME, _ALL_TIME = timedelta(0), _LATEST - _EARLIEST
_ID_PATTERN, _TEXT_PATTERN = r"^[^\x00-\x1f\x7f/]+$", r"^[^\x00]*$"
_ID, _TEXT, _DAY = re.compile(_ID_PATTERN), re.compile(_TEXT_PATTERN), re.compile(r"\d{4}-\d\d-\d\d")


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


def _check_id(text: str) -> str:
    if not _ID.fullmatch(text) or text in (".", ".."):
        raise ValueError("an id cannot hold a slash or a control character, or be . or ..")
    return text


def _check_text(text: str) -> str:
    if not _TEXT.fullmatch(text):
        raise ValueError("text cannot hold a NUL character")
    return text


def _whole(value: Any) -> Any:
    """JSON does not tell 3.0 from 3."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _spelled_as_date(value: Any) -> Any:
    """Pydantic would take a number for a Unix time, guessing its unit."""
    if _DAY.match(value) if isinstance(value, str) else isinstance(value, date):
        return value
    raise ValueError("must be written as in 2030-01-31, or 2030-01-31T08:00:00+08:00 for a time")


def _check_time(moment: datetime) -> datetime:
    """In UTC. Unlike `astimezone`, this cannot overflow, and it takes half as long."""
    if _NO_TIME <= (since := moment - _EARLIEST) < _ALL_TIME:
        return _EARLIEST + since
    raise ValueError("must be between the years 1970 and 2200")


def _check_day(day: date) -> date:
    if not _EARLIEST.date() <= day < _LATEST.date():
        raise ValueError("must be between the years 1970 and 2200")
    return day


Id = Annotated[
    str, Field(min_length=1, max_length=100, json_schema_extra={"pattern": _ID_PATTERN}), AfterValidator(_check_id)
]
Text = Annotated[str, Field(max_length=500, json_schema_extra={"pattern": _TEXT_PATTERN}), AfterValidator(_check_text)]
Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=0, le=1_000_000), BeforeValidator(_whole)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Percent = Annotated[float, Field(ge=0, le=100)]
Time = Annotated[AwareDatetime, Strict(False), BeforeValidator(_spelled_as_date), AfterValidator(_check_time)]
Day = Annotated[date, Strict(False), BeforeValidator(_spelled_as_date), AfterValidator(_check_day)]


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
