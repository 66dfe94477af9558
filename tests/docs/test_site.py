"""The site's build fails on a broken link. `make docs` builds the real one."""

import pytest

from scripts.site.build import render, with_tabs
from scripts.site.links import broken_links

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
OTHER = "---\norphan: true\n---\n# Other\n\n## A part\n"


@pytest.mark.parametrize(
    ("target", "sound"), [("other.md#a-part", True), ("other.md#no-part", False), ("absent.md", False)]
)
def test_a_broken_link_in_a_page_is_a_fault(target, sound, tmp_path):
    (source := tmp_path / "source").mkdir()
    examples = with_tabs("<!-- tabs -->\n```python\n1\n```\n\n```r\n2\n```\n\nText.\n\n```sh\nls\n```\n")
    (source / "index.md").write_text(f"# Start\n\n[link]({target})\n\n{examples}")
    (source / "other.md").write_text(OTHER)
    assert (render(source, tmp_path / "site") == []) == sound
    assert (tmp_path / "site/index.html").read_text().count('class="sd-tab-label"') == 2


def test_links_in_raw_html_are_checked_and_nothing_loads_from_the_web(tmp_path):
    sound = ['<a href="#here" id="here">', '<a href="a.html#here">', '<a href="https://example.org">']
    broken = {
        "b.html": "a href",
        "a.html#there": "a href",
        "b.png": "img src",
        "//example.org/s": "script src",
    }
    tags = [f'<{start}="{target}">' for target, start in broken.items()]
    (tmp_path / "a.html").write_text("".join(sound + tags))
    assert broken_links(tmp_path) == [f"a.html: {target}" for target in broken]
