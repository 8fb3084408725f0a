"""Errors by who must act. The API maps each to a status once, and the command line to an exit code."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple


class ServiceError(Exception):
    """A failure that can be explained. `extra` becomes further members of the problem document."""

    def __init__(self, detail: str, **extra: Any) -> None:
        super().__init__(detail)
        self.detail = detail
        self.extra = extra

    @property
    def with_cause(self) -> str:
        """With the words of what failed beneath, such as the database: for whoever runs the server, not its callers."""
        words = str(self.__cause__ or "").strip().partition("\n")[0]  # later lines can quote a row
        return f"{self.detail}: {words}" if words else self.detail


class FieldProblem(NamedTuple):
    field: str  # a path such as `items[3].lat`
    message: str


class InvalidInputError(ServiceError):
    """The caller sent something that can never work."""

    MAX_REPORTED = 20

    @classmethod
    def of(cls, problems: Sequence[FieldProblem]) -> InvalidInputError:
        reported = problems[: cls.MAX_REPORTED]
        detail = "; ".join(f"{field}: {message}" for field, message in reported[:3])
        if len(problems) > 3:
            detail += f"; and {'at least ' * (len(problems) >= cls.MAX_REPORTED)}{len(problems) - 3} more"
        return cls(detail, errors=[problem._asdict() for problem in reported])

    @classmethod
    def at(cls, field: str, message: str) -> InvalidInputError:
        return cls.of([FieldProblem(field, message)])

    def renamed(self, old: str, new: str) -> InvalidInputError:
        """The same, for a caller who knows the fields by another name."""
        errors = [{**error, "field": error["field"].replace(old, new, 1)} for error in self.extra.get("errors", ())]
        return type(self)(self.detail.replace(old, new), errors=errors)


class TooLargeError(InvalidInputError):
    """The input is past a stated limit."""


class NotFoundError(ServiceError):
    """The caller named something that does not exist."""


class ConflictError(ServiceError):
    """The input is sound, but the present state does not allow it."""


class UnauthenticatedError(ServiceError):
    """There is no valid key."""


class ForbiddenError(ServiceError):
    """The key's role does not allow this."""


class UnavailableError(ServiceError):
    """Something that we rely on is down, busy or not set up; the operator must act, or the caller retry."""


def no_such(noun: str, name: str) -> str:
    return f"there is no {noun} {name!r} in this network"
