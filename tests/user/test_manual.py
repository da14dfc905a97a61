"""The manual against the source."""
import re

from support import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]


def test_every_public_function_is_listed():
    declared = {name for header in (ROOT / "include").glob("*.h") for name in re.findall(r"PETSC_EXTERN \w+ +(\w+)\(", header.read_text())}
    listed = set(re.findall(r"`(\w*IMEXLMM\w+|Petsc\w+_imexlmm)[`(]", (ROOT / "docs/functions.md").read_text()))
    assert len(declared) > 60 and declared == listed, declared ^ listed


def test_every_listed_message_exists():
    source = "".join(file.read_text() for folder in ("src", "examples") for file in (ROOT / folder).rglob("*.[ch]"))
    messages = re.findall(r"(?m)^\| `([^`]+)` \|", (ROOT / "docs/messages.md").read_text())
    assert len(messages) > 20 and not [message for message in messages if message not in source]


def test_every_link_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (path or page.name)
            assert target.exists(), (page, path)
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
                assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], (page, anchor)
