"""Users' values, checked against a model: the types that models share, and one clear message."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
)

from distsel.errors import InputError
from distsel.text import flag

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1)]
Id = Annotated[
    str,
    Field(min_length=1, max_length=200),
    BeforeValidator(lambda value: str(value) if type(value) is int else value),
]
ONE_OR_MORE = BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value)
Ids = Annotated[list[Id], ONE_OR_MORE]
Model = TypeVar("Model", bound=BaseModel)


class Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        arbitrary_types_allowed=True,
    )


def suggest(word: str, known: Iterable[str], likeness: float = 0.6) -> str:
    close = difflib.get_close_matches(word.lower(), sorted(known), n=1, cutoff=likeness)
    return f" Did you mean {close[0]}?" if close else ""


def validate(
    model: type[Model],
    data: Mapping[str, Any],
    place: Callable[[tuple[Any, ...]], str] = lambda location: flag(str(location[0])),
    keys: Iterable[str] = (),
) -> Model:
    """The model, or one InputError that names the first mistake's `place`."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one, and the spelling is the better news.
        error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
    where = place(error["loc"])
    if error["type"] == "extra_forbidden":
        hint = suggest(str(error["loc"][-1]), [*model.model_fields, *keys])
        raise InputError(f"{where} is not known.{hint or ' Remove it.'}")
    if error["type"] == "missing":
        raise InputError(f"{where} is missing. Add it.")
    rule = error["msg"].replace("Input should", "it must").replace("should", "must")
    rule = rule.split(" or instance of")[0].split(", unable to")[0].split(" after validation")[0]
    shown = repr(error["input"])
    shown = shown if len(shown) <= 40 else shown[:37] + "..."
    raise InputError(f"{where} is {shown}, but {rule[0].lower()}{rule[1:]}.")


def validate_keywords(model: type[Model], keywords: Mapping[str, Any]) -> Model:
    return validate(model, keywords, lambda location: str(location[0]))
