"""What every command's document can do: be printed, drawn, saved and opened again."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from distsel import __version__
from distsel.documents.upgrades import upgraded
from distsel.files import check_format, claim, csv_text, document_in, read_json, write_atomically
from distsel.options import NetworkOptions
from distsel.report.page.contents import Answer, Contents, Framer, contents
from distsel.report.routes import Document
from distsel.report.terminal import Parts, as_text
from distsel.scenarios.scenario import Scenario
from distsel.validation import validate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Columns = Mapping[str, list[Any]]


class Stored(BaseModel):
    """The part of a file that its table and figures need."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)


def plain(value: Any) -> Any:
    """The value in JSON's own types. JSON has no infinity, so that becomes null."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Saved:
    NAME: ClassVar[str]  # of its format, and of its JSON file
    TABLES: ClassVar[tuple[str, ...]]  # the stems of its CSV files
    FIGURES: ClassVar[tuple[str, ...]]
    CAPTIONS: ClassVar[Mapping[str, tuple[str, str]]]  # on the page: each figure's title and text
    SHAPE: ClassVar[type[Stored]]
    ON_REQUEST: ClassVar[tuple[str, ...]] = ()  # files that only some option brings

    def __init__(self, document: Mapping[str, Any]) -> None:
        self._document = dict(document)

    @property
    def _upgraded(self) -> Document:
        """What is shown. The document itself stays as it was stored."""
        return upgraded(self.NAME, self._document)

    @classmethod
    def holding(cls, found: Mapping[str, Any], scenario: Scenario, options: BaseModel) -> Self:
        """The scenario already holds the effect of the network's options."""
        settings = options.model_dump(
            mode="json", exclude=set(NetworkOptions.model_fields) - {"seed"}
        )
        head, tail = (
            {"format": f"distsel-{cls.NAME}/1"},
            {"version": __version__, "settings": settings},
        )
        return cls(plain(head | dict(found) | tail) | {"scenario": scenario.to_dict()})

    @classmethod
    def files(cls) -> list[str]:
        figures = (f"{name}.{kind}" for name in cls.FIGURES for kind in ("png", "pdf"))
        tables = (f"{name}.csv" for name in cls.TABLES)
        return [f"{cls.NAME}.json", *tables, *figures, "report.html"]

    @classmethod
    def all_files(cls) -> list[str]:
        return [*cls.files(), *cls.ON_REQUEST]

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """From its JSON file, or from the folder that holds it."""
        file = document_in(Path(path), cls.files()[0])
        document = read_json(file)
        check_format(document, f"distsel-{cls.NAME}/1", str(file))
        validate(cls.SHAPE, document, lambda at: f"{file}: {'.'.join(map(str, at))}")
        return cls(document)

    def to_dict(self) -> dict[str, Any]:
        """The whole document."""
        return self._document

    def to_json(self) -> str:
        return json.dumps(self._document, allow_nan=False)

    def __repr__(self) -> str:
        return as_text(self._summary())

    def _summary(self) -> Parts:
        raise NotImplementedError

    def _answer(self) -> Answer:
        """What its page opens with."""
        raise NotImplementedError

    def _contents(self, frame: Framer) -> Contents:
        """Its page's views of the network."""
        raise NotImplementedError

    def figures(self) -> dict[str, Figure]:
        raise NotImplementedError

    def _tables(self) -> Mapping[str, Columns]:
        raise NotImplementedError

    def _streams(self) -> Mapping[str, Iterable[bytes]]:
        """Its other files, by name. They come in pieces, since some would not fit in memory."""
        return {}

    def tables(self) -> dict[str, Columns]:
        """What its CSV files hold, by their names. Each is a dictionary of columns."""
        return {name: dict(table) for name, table in self._tables().items() if any(table.values())}

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the document and its tables, and then the figures and the page."""
        document, *others = paths = [Path(folder) / name for name in self.all_files()]
        claim(paths, overwrite)
        write_atomically(document, self.to_json() + "\n")
        for path in others:  # an earlier run's files must not pass for this one's
            path.unlink(missing_ok=True)
        for name, columns in self._tables().items():
            if any(columns.values()):
                text = csv_text(list(columns), zip(*columns.values(), strict=True))
                write_atomically(Path(folder, f"{name}.csv"), text)
        for name, pieces in self._streams().items():
            write_atomically(Path(folder, name), pieces)
        for name, content in drawings(self).items():
            write_atomically(Path(folder, name), content)


def drawings(saved: Saved) -> dict[str, bytes]:
    """Its figures and its page, by the names of their files."""
    from distsel.report.page import page
    from distsel.report.style import narrowed, rendered

    files = rendered(figures := saved.figures())
    figures.pop("network", None)  # the page draws its own
    narrow = rendered({name: narrowed(figure) for name, figure in figures.items()}, ["png"])
    pictures = [(*saved.CAPTIONS[n], files[f"{n}.png"], narrow[f"{n}.png"]) for n in figures]
    data, message = contents(saved._upgraded, saved._contents), saved._upgraded.get("message")
    text = page(data, saved._answer(), message, saved._summary(), pictures)
    return files | {"report.html": text.encode()}
