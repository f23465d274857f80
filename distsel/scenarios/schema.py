"""The scenario file's records. docs/formats.md describes them for users."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from distsel import limits
from distsel.validation import Id, Strict

FORMAT = "distsel-scenario/1"

# Squares of numbers within these bounds, and their ratios, stay well inside a double's range.
Number = Annotated[float, Field(strict=True, ge=-1e50, le=1e50)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
Position = Annotated[list[Number], Field(min_length=2, max_length=3)]


class AccessPoint(Strict):
    id: Id
    position: Position | None = None


class Sensor(AccessPoint):
    regressor: Annotated[list[Number], Field(min_length=1, max_length=limits.DIMENSION)]
    noise_std: Annotated[float, Field(strict=True, gt=0, le=1e50)] = 1.0
    max_rate: Annotated[float, Field(strict=True, gt=0, le=1e50)] = 0.7
    battery: Fraction = 1.0
    min_rate: Fraction = 0.2


class Link(Strict):
    sender: Id = Field(alias="from")
    receiver: Id = Field(alias="to")
    reliability: Fraction
    reliability_std: Fraction = 0.0


class LinkModel(Strict):
    radius: Annotated[float, Field(strict=True, gt=0)] = 1.74
    beta: Annotated[float, Field(strict=True, gt=0)] = 2.0


class CurvePoint(Strict):
    sensors: int
    error: Number
    qr_error: Number
    random_error: Number


class FieldModel(Strict):
    """What a rebuild of the readings needs, by id. `distsel.fields.model` tells what it means."""

    means: dict[Id, Number]
    loadings: dict[Id, Annotated[list[Number], Field(min_length=1)]]
    own_stds: dict[Id, Annotated[float, Field(strict=True, gt=0, le=1e50)]]
    persistences: dict[Id, Annotated[float, Field(strict=True, ge=0, lt=1)]]
    fitted: list[str]  # hashes of some of the fitted times
    slots_a_time: Annotated[float, Field(gt=0)] | None = (
        None  # from one row of readings to the next
    )
    expected_error: Number | None = None
    expected_of: list[Id] | None = None  # the sensors of the plan that it is expected of
    curve: list[CurvePoint] | None = None


class ScenarioFile(Strict):
    format: Literal["distsel-scenario/1"]
    gamma: Annotated[float, Field(strict=True, gt=0)]
    require: list[Id] | None = None
    forbid: list[Id] | None = None
    link_model: LinkModel | None = None
    access_points: list[AccessPoint]
    sensors: list[Sensor]
    links: list[Link] | None = None
    downlinks: list[Link] | None = None  # from access points, which send only acknowledgements
    field: FieldModel | None = None


KEYS = (
    *Sensor.model_fields,
    *LinkModel.model_fields,
    "from",
    "to",
    "reliability",
    "reliability_std",
)
