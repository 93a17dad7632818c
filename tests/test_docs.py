"""Every pointer to a page, a heading or a file leads somewhere, and the example runs."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SOURCES = ("benchmarks", "bmsd", "config", "drivers", "hardware", "systemd", "tests")


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for target in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path if path else page).resolve(), anchor


def test_every_link_leads_to_a_file_and_its_heading():
    broken = [
        f"{page.relative_to(ROOT)}: {path.name}#{anchor}"
        for page in PAGES
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_every_page_that_the_source_names_exists():
    files = [ROOT / "install.sh", ROOT / "Makefile", ROOT / "pyproject.toml", *PAGES]
    files += [path for folder in SOURCES for path in (ROOT / folder).rglob("*.*")]
    named = {
        (path, name)
        for path in files
        if path.is_file() and path.suffix != ".pyc"
        for name in re.findall(rb"\bdocs/[\w/-]+\.(?:md|svg|png)", path.read_bytes())
    }
    assert named
    assert [(path, name) for path, name in named if not (ROOT / name.decode()).exists()] == []


def test_every_page_can_be_reached_from_the_readme():
    reached, waiting = set(), [PAGES[0].resolve()]
    while waiting:
        page = waiting.pop()
        if page.suffix == ".md" and page not in reached:
            reached.add(page)
            waiting += [path for path, _ in links(page)]
    assert [page for page in PAGES if page.resolve() not in reached] == []


def test_the_simulators_python_example_runs_as_printed():
    [example] = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/simulator.md").read_text())
    names = {}
    exec(example, names)
    assert names["board"].read().cell_v[2] == pytest.approx(4.3, abs=0.05)  # its open tap
