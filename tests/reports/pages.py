"""Reads a written report without a browser."""

import base64
import html
import json
import re
import shutil
import subprocess
import zlib
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

FILL = "console.log(JSON.stringify(%s.map((name) => String(PARTS[name](%s) || ''))))"


def numbers_of(page):
    """What a page's script draws."""
    return json.loads(_unpacked(page.read_text("utf-8")))


def _unpacked(markup):
    return zlib.decompress(base64.b64decode(re.search('<script id="numbers".*?>(.*?)<', markup)[1])).decode()


def markup_of(page):
    """With its parts filled in, by its own scripts."""
    markup = page.read_text("utf-8")
    if not (parts := re.findall(r'<div data-part="(\w+)">', markup)):
        return markup
    scripts = re.findall('<script src="(.*?)"', markup.partition('id="numbers"')[2])
    code = "\n".join((page.parent / script).read_text("utf-8") for script in scripts)
    filled = iter(_run(f"const addEventListener = () => {{}};\n{code}\n{FILL % (parts, _unpacked(markup))}"))
    return re.sub(r'<div data-part="\w+"></div>', lambda _: next(filled), markup)


@lru_cache(maxsize=64)
def _run(code):
    """In the Node.js that Playwright brings."""
    node = shutil.which("node", path=Path(find_spec("playwright").origin).parent / "driver")
    done = subprocess.run([node], input=code, capture_output=True, encoding="utf-8", check=False)
    assert not done.returncode, done.stderr[-2000:]
    return json.loads(done.stdout)


def text_of(page):
    """What a reader sees, on one line."""
    return plain(re.sub(r"<(script|head|noscript)\b.*?</\1>", "", markup_of(page), flags=re.DOTALL))


def plain(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", "", re.sub("</(td|th|dt|dd)>", " ", markup))).split())


def location_page(folder, title):
    (page,) = (
        page for page in folder.glob("locations/*.html") if f"<title>{html.escape(title)} ·" in page.read_text("utf-8")
    )
    return page


def table_of(page, title):
    """The cells of the first table with a title, by row heading."""
    found = re.search(f"<caption><b>{re.escape(title)}</b>.*?<tbody>(.*?)</tbody>", markup_of(page), re.DOTALL)
    rows = ([plain(cell) for cell in re.findall("<t[hd].*?</t[hd]>", row)] for row in found[1].split("</tr>")[:-1])
    return {heading: cells for heading, *cells in rows}


def charts_of(page):
    specs = map(json.loads, re.findall('<script type="application/json">(.*?)</script>', markup_of(page)))
    return {spec["title"]: spec for spec in specs}


def files_of(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
