"""Makes the site's menu from the links of docs/index.md, which so stays plain Markdown."""

import re

from sphinx.application import Sphinx

SECTION = re.compile(r"^## (.*)\n((?:(?!## ).*\n)*)", re.MULTILINE)
ENTRY = re.compile(r"^\| \[(.*?)\]\((.*?)\) \|", re.MULTILINE)


def _add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    if page != app.config.root_doc:
        return
    menus = ""
    for title, text in SECTION.findall(source[0]):
        if entries := "".join(f"{label} <{target}>\n" for label, target in ENTRY.findall(text)):
            menus += f"```{{toctree}}\n:hidden:\n:caption: {title}\n\n{entries}```\n\n"
    source[0] = source[0].replace("\n## ", f"\n{menus}## ", 1)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _add_menu)
    return {"parallel_read_safe": True}
