"""What MkDocs adds to the Markdown, so that the pages also read well without it."""

import re
from pathlib import Path

from mkdocs.structure.files import File

DOCS = Path(__file__).parent
PARTS = ("guide", "reference", "methods", "evidence")
# Pages at the top of the repository, and their names on the site.
TOP = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
}


def on_config(config):
    about = {"Changelog": "changelog.md", "Contributing": "contributing.md"}
    config.nav = [
        {"Home": "index.md"},
        *({part.title(): contents(part)} for part in PARTS),
        {"Project": [*({title: page} for title, page in about.items()), "architecture.md"]},
    ]


def contents(part):
    """The pages in the table of the part's README, and then any that it lacks."""
    index = (DOCS / part / "README.md").read_text("utf-8")
    titles = {page: title for title, page in re.findall(r"^\| \[(.+?)\]\((.+?)\)", index, re.M)}
    others = {page.name for page in (DOCS / part).glob("*.md")} - {"README.md", *titles}
    listed = [{title: f"{part}/{page}"} for page, title in titles.items()]
    return [
        {"Contents": f"{part}/README.md"},
        *listed,
        *(f"{part}/{page}" for page in sorted(others)),
    ]


def on_files(files, config):
    for name, on_site in TOP.items():
        text = (DOCS.parent / name).read_text("utf-8").replace("](docs/", "](")
        for other, there in TOP.items():
            text = text.replace(f"]({other}", f"]({there}")
        files.append(File.generated(config, on_site, content=text))


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "reference/api.md":
        return re.sub(r"^## (runcontrol\S*)\n\n((?:\|.*\n)+)", docstrings, markdown, flags=re.M)
    return markdown


def docstrings(section):
    """A module's table of names, as the whole docstring of each."""
    module, table = section.groups()
    names = re.findall(r"^\| `(\w+)`", table, re.M)
    return f"## {module}\n\n" + "".join(f"::: {module}.{name}\n\n" for name in names)
