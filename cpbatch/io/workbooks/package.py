"""The zip container of a workbook, and the XML parts in it."""

import posixpath
from collections.abc import Iterator
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from defusedxml.ElementTree import iterparse


def elements(package: ZipFile, part: str, *names: str) -> Iterator[tuple[str, Element]]:
    """Each complete element with one of these local names. It is freed once it has been seen."""
    with package.open(part) as file:
        for _, element in iterparse(file):
            if (name := local_name(element.tag)) in names:
                yield name, element
                element.clear()


def local_name(name: str) -> str:
    """Without its namespace, which differs between versions of a format."""
    return name.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local_name(name): value for name, value in element.items()}


def related_parts(package: ZipFile, part: str) -> dict[str, str]:
    """By the id of each relationship of an Office Open XML part: the part that it points to."""
    folder, name = posixpath.split(part)
    links = elements(package, posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
    targets = {link.attrib["Id"]: link.attrib["Target"] for _, link in links}
    return {
        key: posixpath.normpath(posixpath.join(folder, target)).lstrip("/")
        for key, target in targets.items()
    }
