"""The address of an image on a server. This module imports nothing heavy."""

import re
from dataclasses import dataclass
from pathlib import PurePosixPath
from urllib.parse import unquote, urlsplit

# One letter would be a Windows drive.
_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+://", re.I)


def is_address(value: object) -> bool:
    """Tell whether `value` is a URL, such as https://... or s3://..., rather than a path."""
    return isinstance(value, str) and _SCHEME.match(value) is not None


@dataclass(frozen=True, repr=False)
class Address:
    """A URL, which stands where a path would. It prints without its password or token."""

    url: str

    def __str__(self) -> str:
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"

    def __repr__(self) -> str:
        return f"Address({str(self)!r})"

    @property
    def scheme(self) -> str:
        """The protocol, in lower case."""
        return urlsplit(self.url).scheme

    @property
    def parts(self) -> tuple[str, ...]:
        """The server, the folders and the name, with what no file name may hold replaced."""
        parts = str(self).partition("://")[2].split("/")
        return tuple(re.sub(r'[\x00-\x1f<>:"/\\|?*]', "-", unquote(part)) for part in parts if part)

    @property
    def name(self) -> str:
        """The last part."""
        return self.parts[-1] if self.parts else ""

    @property
    def suffix(self) -> str:
        """The name's last ending."""
        return PurePosixPath(self.name).suffix

    def resolve(self) -> "Address":
        """Return the form in which two spellings of one address are equal."""
        return Address(str(self))

    def of(self, key: str) -> str:
        """Return the URL of a file below this address."""
        base, mark, query = self.url.partition("?")
        return f"{self.scheme}{base[len(self.scheme) :].rstrip('/')}/{key}{mark}{query}"
