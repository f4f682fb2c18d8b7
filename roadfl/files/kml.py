"""The NetworkLinks of a KML file, which point to places that are kept elsewhere."""

import html
import posixpath
import re
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import unquote

from roadfl.base.errors import InputError, listing, warn

_COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)
_PLACEMARK = re.compile(r"<(?:\w+:)?Placemark[\s>]")
_LINK = re.compile(r"<(?:\w+:)?NetworkLink[\s>].*?</(?:\w+:)?NetworkLink\s*>", re.DOTALL)
_ADDRESS = re.compile(
    r"<(?:\w+:)?(?:Link|Url)[\s>].*?<(?:\w+:)?href>\s*(?:<!\[CDATA\[)?(.*?)(?:\]\]>)?\s*</",
    re.DOTALL,
)


def check_links(path: Path, documents: Mapping[str, bytes]) -> None:
    """Refuse a file that has links and no places, and warn of links beside places.

    ``documents`` holds each KML document of the file, by name. No link is ever followed.
    """
    addresses = []
    has_places = False
    for name, data in documents.items():
        text = _COMMENT.sub("", data.decode(errors="replace"))
        has_places = has_places or _PLACEMARK.search(text) is not None
        for link in _LINK.findall(text):
            found = _ADDRESS.search(link)
            address = html.unescape(found[1]) if found else "no address"
            member = posixpath.normpath(posixpath.join(posixpath.dirname(name), unquote(address)))
            if member not in documents:
                addresses.append(address)
    if not addresses:
        return
    link = f"a NetworkLink (to {listing(addresses, 3)}), which roadfl does not follow"
    cure = (
        "Export the places themselves. In Google My Maps, export again without the option that "
        "keeps the data up to date."
    )
    if not has_places:
        raise InputError(f"{path} holds no places, only {link}. {cure}")
    warn(f"{path.name} also holds {link}. Any places behind it are left out. {cure}")
