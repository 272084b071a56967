"""MkDocs hooks. The pages are written for GitHub, and these adapt them to the site."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

# They lie in the root of the repository. On the site they stand beside the pages of docs/.
ROOT_FILES = ("README.md", "CHANGELOG.md", "CITATION.cff")
LINK_INTO_DOCS = re.compile(r'(\]\(|src=")docs/')
FENCE_WITH_FILE_NAME = re.compile(r"^```(\w+) (\S+)$", re.MULTILINE)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    root = Path(config.config_file_path).parent
    for name in ROOT_FILES:
        files.append(File.generated(config, name, abs_src_path=str(root / name)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri in ROOT_FILES:
        markdown = LINK_INTO_DOCS.sub(r"\1", markdown)
    else:
        for name in ROOT_FILES:
            markdown = markdown.replace(f"../{name}", name)
    return FENCE_WITH_FILE_NAME.sub(r'```\1 title="\2"', markdown)
