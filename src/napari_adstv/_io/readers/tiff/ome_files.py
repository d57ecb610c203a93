"""Which files make up an OME-TIFF set, by the names and UUIDs in its XML."""

import contextlib
import json
import re
from collections import Counter
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .pages import Tiff, member, opened

COMPANION = ".ome"
_ENDINGS = (".tif", ".tiff", ".btf", ".tf2", ".tf8")
_ROOT = re.compile(r"<(?:\w+:)?OME[\s>][^>]*")
_UUID = re.compile(r"""\sUUID\s*=\s*["']([^"']*)""")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


class UndescribedError(ValueError):
    """The file that describes a set is missing, so nothing tells where a member belongs."""


def ome_xml(tiff: Tiff) -> str | None:
    """Return the file's OME-XML, if it has any."""
    texts = tiff.first.description, tiff.first.description1
    return next((text for text in texts if text.startswith("<") and _ROOT.search(text)), None)


def parsed(xml: str) -> Element:
    """Parse OME-XML, in which many programs leave control characters from names."""
    return ElementTree.fromstring(_NOT_XML.sub(" ", xml))


class OmeSet:
    """The description of a set, reached from one of its files.

    Parameters
    ----------
    tiff
        `path`, open; None if that is a companion file, which holds only XML.

    Attributes
    ----------
    root
        The XML that describes the images.
    described_in
        The file that holds it.
    """

    def __init__(self, path: Path, tiff: Tiff | None, root: Element) -> None:
        self.path, self.tiff, self.root, self.described_in = path, tiff, root, path
        self._uuids = {path: root.get("UUID")}
        self._found: dict[tuple[str, str], Path] = {}
        pointer = root.find("{*}BinaryOnly")
        if pointer is not None:
            self.described_in = self._description(pointer)
            self.root = parsed(self._xml_in(self.described_in))
        references = set(map(_reference, self.root.iterfind(".//{*}TiffData")))
        self._uses = Counter(uuid for uuid, _ in references)
        self._names = {name or uuid for uuid, name in references}

    def is_here(self, data: Element) -> bool:
        """Tell whether a TiffData element stands for the opened file, opening few others."""
        uuid, name = _reference(data)
        own = uuid == self._uuids[self.path]
        if own and self.path.name not in self._names:  # it was renamed, or is a copy
            return True
        may_be = own or name == self.path.name or len(self._names) == 1 or not (uuid or name)
        try:
            return may_be and self.file_of(data) == self.path
        except ValueError:  # a file that is missing matters only if its image is asked for
            return False

    def file_of(self, data: Element) -> Path:
        """Return the file that a TiffData element stands for."""
        reference = _reference(data)
        if reference not in self._found:
            self._found[reference] = self._search(*reference)
        return self._found[reference]

    def _search(self, uuid: str, name: str) -> Path:
        own, named = self._uuids[self.path], self._beside(name)
        if not (uuid or name):
            return self.described_in
        # A file that stands alone may have been renamed, and another given its name.
        alone = self.tiff and len(self._names) == 1 and self.described_in == self.path
        if alone and (own in (None, uuid) or not named.is_file()):
            return self.path
        if named.is_file() and (not uuid or self._uuid_of(named) in (None, uuid)):
            return named
        # Some writers put one UUID into many files, and none of those may stand in for another.
        found = self._by_uuid.get(uuid) if self._uses[uuid] == 1 else None
        if found and (named.is_file() or found.name not in self._names):
            return found
        if not named.is_file():
            raise ValueError(
                f"it is part of a set of files, and {name or f'the file with UUID {uuid}'} is "
                "missing; put all of them in one folder"
            )
        if self._uuid_of(named) != own:  # equal if one XML was copied into every file
            raise ValueError(
                f"it is part of a set of files, but {name} belongs to another set (its UUID "
                "differs); put the original back"
            )
        return named

    def _description(self, pointer: Element) -> Path:
        name, uuid = pointer.get("MetadataFile", ""), pointer.get("UUID", "")
        named = self._beside(name)
        # A companion often has no UUID, and the members are checked against it later.
        if named.is_file() and (named.suffix == COMPANION or self._uuid_of(named) in (None, uuid)):
            return named
        if uuid in self._by_uuid:
            return self._by_uuid[uuid]
        if named.is_file():
            return named
        raise UndescribedError(f"is part of a set, but {name}, which describes the set, is missing")

    def _beside(self, name: str) -> Path:
        relative = Path(name.replace("\\", "/"))
        inside = not relative.is_absolute() and (self.described_in.parent / relative).is_file()
        return self.described_in.parent / (relative if inside else relative.name)

    def _xml_in(self, path: Path) -> str:
        if path.suffix.lower() not in _ENDINGS and path != self.path:
            return companion_xml(path)
        with member(path, self.tiff) as tiff:
            return ome_xml(tiff) or ""

    def _uuid_of(self, path: Path) -> str | None:
        if path not in self._uuids:
            self._uuids[path] = _root_uuid(self._xml_in(path))
        return self._uuids[path]

    @cached_property
    def _by_uuid(self) -> dict[str | None, Path]:
        """The folder's files, for when a name is left out or no longer true."""
        found: dict[str | None, Path] = {}
        for path in sorted(self.path.parent.iterdir()):
            with contextlib.suppress(ValueError, OSError):  # any file may lie there
                if path.suffix.lower() in _ENDINGS:
                    with opened(path) as tiff:
                        found.setdefault(_root_uuid(ome_xml(tiff) or ""), path)
                elif path.suffix.lower() == COMPANION:
                    found.setdefault(_root_uuid(companion_xml(path)), path)
        return found


def companion_xml(path: Path) -> str:
    """Read a file that holds only OME-XML."""
    content = path.read_bytes()
    try:
        return content.decode(json.detect_encoding(content)).strip()  # by its first bytes
    except UnicodeDecodeError:  # saved by a Windows editor, where µ is one byte
        return content.decode("cp1252", errors="replace").strip()


def _root_uuid(xml: str) -> str | None:
    root = _ROOT.search(xml)
    uuid = root and _UUID.search(root[0])
    return uuid[1] if uuid else None


def _reference(data: Element) -> tuple[str, str]:
    """Return the UUID and the file name in a TiffData element; either may be empty."""
    uuid = data.find("{*}UUID")
    return ("", "") if uuid is None else ((uuid.text or "").strip(), uuid.get("FileName", ""))
