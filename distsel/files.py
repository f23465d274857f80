"""The one place that reads users' files, and the one that writes ours."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import itertools
import json
import os
import re
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, TextIO, cast

import numpy as np

from distsel import limits
from distsel.errors import InputError
from distsel.text import some

STANDARD_INPUT = "-"
GZIP = b"\x1f\x8b"
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path) -> str:
    """The file's text, whether gzipped or not."""
    with open_text(path) as stream:
        return stream.read().lstrip("\ufeff").rstrip("\x1a")


def open_text(
    path: Path, encoding: str | None = None, say: Callable[[str], None] | None = None
) -> TextIO:
    """The whole file is checked first. Only a caller who can `say` so gets a guessed encoding."""
    head = first_bytes(path)
    marked = next((name for mark, name in MARKS if head.startswith(mark)), None)
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    chosen = marked or encoding or "utf-8"
    try:
        "".encode(chosen)
    except (LookupError, ValueError):
        raise InputError(f"--encoding {encoding} is not known. Try utf-8 or cp1252.") from None
    if line := _undecodable_line(path, chosen):
        if marked or encoding or say is None:
            raise InputError(f"{path}, line {line}: not {chosen} text. Save it as UTF-8.")
        say(f"{path}, line {line}: not UTF-8, so read as Windows-1252. --encoding sets another.")
        chosen = "cp1252"
    return io.TextIOWrapper(open_bytes(path), chosen, errors="replace")


def _undecodable_line(path: Path, encoding: str) -> int | None:
    decoder, line, first = codecs.getincrementaldecoder(encoding)(), 1, None
    for piece in itertools.chain(_pieces(path), [b""]):
        try:
            text = piece.decode("latin-1") if first else decoder.decode(piece, final=not piece)
        except UnicodeError as error:
            first, text = (
                line + piece.count(b"\n", 0, getattr(error, "start", 0)),
                piece.decode("latin-1"),
            )
        if "\0" in text and not (first and encoding.startswith(("utf-16", "utf-32"))):
            raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
        line += int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))
    return first


def open_bytes(path: Path) -> IO[bytes]:
    """A pipe can be read only once, so what comes through one is kept."""
    if path.is_file():
        with path.open("rb") as raw:
            packed = raw.read(2) == GZIP
        return cast(IO[bytes], gzip.open(path)) if packed else path.open("rb")
    stream = io.BytesIO(data := _piped(path))
    return cast(IO[bytes], gzip.open(stream)) if data.startswith(GZIP) else stream


@lru_cache(maxsize=3)  # nodes, links and readings
def _piped(path: Path) -> bytes:
    if str(path) == STANDARD_INPUT:
        return sys.stdin.buffer.read(limits.FILE_BYTES + 1) if sys.stdin else b""
    with path.open("rb") as stream:
        return stream.read(limits.FILE_BYTES + 1)


def first_bytes(path: Path) -> bytes:
    return next(_pieces(path), b"")[:2000]


def count_lines(path: Path) -> int:
    """Those that are not empty, however they end."""
    count, last = 0, b"\n"
    for piece in _pieces(path):
        codes = np.frombuffer(piece := last + piece.replace(b"\0", b""), np.uint8)
        ends = (codes == ord("\n")) | (codes == ord("\r"))
        count, last = count + int(np.count_nonzero(ends[1:] > ends[:-1])), piece[-1:]
    return count


def read_bytes(path: Path) -> bytes:
    return b"".join(_pieces(path))


def _pieces(path: Path) -> Iterator[bytes]:
    try:
        with open_bytes(path) as stream:
            size, stated = 0, path.stat().st_size if path.is_file() else 0
            while piece := stream.read(2**20):
                if max(size := size + len(piece), stated) > limits.FILE_BYTES:
                    raise too_large(path)
                yield piece
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is a damaged gzip file. Fetch or pack it again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def too_large(path: Path) -> InputError:
    most = limits.FILE_BYTES >> 20
    return InputError(f"{path} is past the limit of {most} MiB, unpacked. Use a part of it.")


def document_in(path: Path, name: str) -> Path:
    """The file itself, or the one of that name in a folder."""
    if not path.is_dir():
        return path
    if (path / name).exists():
        return path / name
    if (path / "runs").is_dir():
        raise InputError(
            f"{path} is a study's folder, and holds no single result. Its tables and figures are "
            "in it. To draw them again, repeat its `distsel study`, which reuses the saved runs."
        )
    held = some(sorted(file.name for file in path.glob("*.json")), 4)
    raise InputError(
        f"{path} has no {name}{f', but {held}' if held else ''}. Name a folder that has one."
    )


def read_json(path: Path) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            seen: set[str] = set()
            key = next(key for key, _ in pairs if key in seen or seen.add(key))  # type: ignore[func-returns-value]
            raise InputError(f"{path}: the key {key!r} is repeated in one object. Keep one.")
        return found

    if not (text := read_text(path)).strip():
        source = "Standard input" if str(path) == STANDARD_INPUT else path
        raise InputError(f"{source} is empty. Give a scenario, or a result as --json prints it.")
    try:
        document = json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Correct it; or, if this "
            "is a table, make a scenario of it with `distsel scenario`."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: the JSON nests too deeply or holds an endless number.") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: the JSON must be an object with a format key.")
    return document


def check_format(document: Mapping[str, Any], expected: str, source: str) -> None:
    found = document.get("format")
    if found == expected:
        return
    name, version = expected.split("/")
    match = re.fullmatch(rf"{name}/(\d{{1,9}})", str(found))
    if match and int(match[1]) > int(version):
        raise InputError(f"{source}: format {found} is newer than this distsel reads. Upgrade it.")
    shown = "missing" if found is None else repr(found)
    raise InputError(f'{source}: format is {shown}, but it must be "{expected}".')


def claim(paths: Sequence[Path], overwrite: bool) -> None:
    """Fail now, before any work, if these files could not or should not be written."""
    for path in paths:
        try:
            if path.is_dir():
                raise InputError(f"{path} is a folder, where a file must go. Choose another --out.")
            if path.exists() and not overwrite:
                raise InputError(f"{path} exists. Choose another --out, or add --overwrite.")
            with tempfile.TemporaryFile(dir=nearest_folder(path)):
                pass
        except OSError as error:
            raise _unwritable(path, error) from None


def nearest_folder(path: Path) -> Path:
    """The last that exists, on the way to this path."""
    return next(parent for parent in path.absolute().parents if parent.exists())


def write_atomically(
    path: Path, content: str | bytes | Iterable[bytes], overwrite: bool = True
) -> None:
    """A reader sees the old file or the new one, never a part."""
    claim([path], overwrite)
    content = content.encode() if isinstance(content, str) else content
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                stream.writelines([content] if isinstance(content, bytes) else content)
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written: {error.strerror}. Choose another --out.")


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and re.match(r"[\t\r]|\s*[=+\-@]", cell) else cell
            for cell in row
        )
    return buffer.getvalue()
