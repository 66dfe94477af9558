"""Find what a built site links to or loads, and does not hold."""

from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class _Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors: set[str] = {""}
        self.targets: list[tuple[str, str]] = []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.anchors.update(value or "" for name, value in attrs if name == "id")
        self.targets += [(tag, value or "") for name, value in attrs if name in ("href", "src")]


def broken_links(site: Path) -> list[str]:
    """A link may lead to the web, but a page may load nothing from there."""
    pages = {path: _Page(path) for path in site.resolve().rglob("*.html")}
    broken = []
    for path, page in pages.items():
        for tag, target in page.targets:
            url = urlsplit(target)
            file = (path.parent / unquote(url.path)).resolve() if url.path else path
            if url.scheme or url.netloc:
                sound = tag == "a" or url.scheme == "data"
            else:
                sound = unquote(url.fragment) in pages[file].anchors if file in pages else file.is_file()
            if not sound:
                broken.append(f"{path.relative_to(site.resolve())}: {target}")
    return broken
