"""Every link leads to a file and heading that exist, and the README leads to every page."""

import posixpath
import re

import pytest

from tests.docs.pages import PAGES, ROOT, code_spans, prose


def links(name):
    """Return the file, from the repository's root, and the anchor of each link within the project."""
    targets = [target.partition("#") for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(PAGES[name]))]
    folder = posixpath.dirname(name)
    return [(posixpath.normpath(posixpath.join(folder, file)) if file else name, anchor) for file, _, anchor in targets]


def anchors(name):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(PAGES[name]), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for file, anchor in links(name):
        assert (ROOT / file).exists(), file
        assert not anchor or anchor in anchors(file), f"{file}#{anchor}"


def test_the_readme_leads_to_every_page():
    reached, waiting = set(), ["README.md"]
    while waiting:
        reached.add(name := waiting.pop())
        waiting += {file for file, _ in links(name) if file in PAGES} - reached
    assert set(PAGES) - reached == set()


def test_files_that_the_pages_name_exist():
    folders = "|".join(path.name for path in ROOT.iterdir() if path.is_dir())
    for name, page in PAGES.items():
        for path in re.findall(rf"(?<![\w/])(?:{folders})/[a-z_/-]+\.py\b", " ".join(code_spans(page))):
            assert (ROOT / path).exists(), f"{name}: {path}"


def test_pages_that_the_source_names_exist():
    packages = [path.parent for path in ROOT.glob("*/__init__.py")]
    files = [path for package in packages for kind in ("py", "toml") for path in package.rglob(f"*.{kind}")]
    named = {page for path in files for page in re.findall(r"docs/[\w/-]+\.md", path.read_text(encoding="utf-8"))}
    assert named
    assert named - set(PAGES) == set()
