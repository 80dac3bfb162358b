"""A file that a request names, and errors that say where in it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from beamfocus.errors import Fault, RequestError, UnreadableError, pointer
from beamfocus.formats.compression import unpacked
from beamfocus.formats.files.documents import ending_of, read_document
from beamfocus.formats.files.unread_formats import refusal_of
from beamfocus.formats.text import decode_saved
from beamfocus.schema.fields import Choice, Document, Items, Label
from beamfocus.schema.limits import Limits
from beamfocus.schema.naming import some
from beamfocus.schema.request.validation import validated

Axis = Literal["x", "y", "z", "+x", "+y", "+z", "-x", "-y", "-z"]


class FileOptions(Document):
    """A file, and what it does not say itself."""

    file: Annotated[str, Field(min_length=1)]
    unit: Annotated[str, Choice] | None = None
    variable: str | None = None
    """In a .mat, .npz, JSON or YAML file. A field of a MATLAB struct is written `name.field`."""
    columns: Items[Label] | None = None
    """Those of x, y and z: their headings, or their numbers from 1."""
    boresight: Annotated[Axis, Choice] | None = None
    """For a pattern in θ and φ: the file's axis along which the element looks."""
    up: Annotated[Axis, Choice] | None = None
    """The file's axis that is then the element's top."""
    decimal: Literal[".", ","] | None = None


@dataclass(frozen=True)
class NamedFile:
    options: FileOptions
    field: str
    at: str
    body: bytes
    limits: Limits

    @classmethod
    def open(cls, given: object, folder: Path, place: tuple[str | int, ...], limits: Limits) -> "NamedFile":
        at = pointer(*place)
        most = limits.max_site_bytes if place[-1] == "traced" else limits.max_body_bytes
        try:
            options = validated(FileOptions, {"file": given} if isinstance(given, str) else given)
        except RequestError as error:
            raise RequestError.of([Fault(at + inner, detail) for inner, detail in error.errors]) from None
        try:
            path = folder / Path(options.file).expanduser()
            # A request that was written on Windows has backslashes.
            with (path if path.exists() else folder / options.file.replace("\\", "/")).open("rb") as file:
                body = file.read(most + 1)
        except OSError as error:
            raise RequestError.at(at, f"{error.filename or options.file}: {error.strerror}") from None
        except (ValueError, RuntimeError):
            raise RequestError.at(at, "This is not a file's name") from None
        try:
            plain = unpacked(body, most)
        except RequestError as error:
            raise RequestError.at(at, f"{options.file}: {error.detail}") from None
        source = cls(options, str(place[-1]), at, plain, limits)
        if len(body) > most:
            raise source.error(f"The limit for a file is {most:,} bytes")
        if refusal := refusal_of(options.file, plain):
            raise source.error(refusal)
        return source

    def error(self, detail: str, line: int | None = None) -> RequestError:
        place = self.options.file + (f", line {line}" if line else "")
        return RequestError.at(self.at, f"{place}: {detail}")

    def option_needed(self, name: str, value: str) -> str:
        return f'{{"file": …, "{name}": {value}}}'

    def choose_a_key(self, data: dict[Any, Any]) -> RequestError:
        choice = self.option_needed("variable", f'"{next(iter(data), "NAME")}"')
        return self.error(
            f"This holds {some(data) or 'nothing'}. Choose the list to read, as in {choice}, or save a table "
            "with a header"
        )

    @property
    def kind(self) -> Literal["npy", "npz", "mat", "document", "text"]:
        ending = ending_of(self.options.file)
        if self.body.startswith(b"\x93NUMPY") or ending == ".npy":
            return "npy"
        if self.body.startswith(b"PK\x03\x04") or ending == ".npz":
            return "npz"
        if self.body.startswith(b"MATLAB ") or ending == ".mat":
            return "mat"
        return "document" if ending in (".json", ".yaml", ".yml") else "text"

    @cached_property
    def text(self) -> str:
        try:
            return decode_saved(self.body)
        except UnreadableError as error:
            raise self.error(error.detail) from None

    def document(self, text: str | None = None) -> Any:
        """What the file holds for the field. `text` stands in for the file's own."""
        text = text or self.text
        try:
            data = read_document(text, self.options.file, self.limits)
        except RequestError as error:
            raise self.error(error.detail) from None
        name = self.options.variable or self.field
        if isinstance(data, dict) and name in data:
            return data[name]
        if self.options.variable:
            raise self.error(f"There is no key {name!r}")
        return data
