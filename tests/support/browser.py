"""What Chromium makes of a page."""

import html
import json
import re
import shutil
import subprocess

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_PROBE = """<script>onload = () => {
  const all = selector => [...document.querySelectorAll(selector)];
  document.title = JSON.stringify({
    pictures: all("img").map(picture => picture.naturalWidth),
    deadLinks: all("a").map(link => link.hash).filter(hash => !document.getElementById(hash.slice(1))),
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    raggedTables: all("table").filter(t => new Set([...t.rows].map(row => row.cells.length)).size > 1).length,
    fetched: performance.getEntriesByType("resource").map(entry => entry.name),
    cells: all("td").map(cell => cell.innerText),
  });
}</script>"""


def seen(page):
    """In a window as narrow as a small tablet's."""
    (probed := page.with_name("probed.html")).write_text(page.read_text(encoding="utf-8") + _PROBE, encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-background-networking", "--window-size=600,900", "--dump-dom"]
    command = [CHROMIUM, *options, f"--user-data-dir={page.with_name('profile')}", probed.as_uri()]
    tree = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=200, check=True).stdout
    return json.loads(html.unescape(re.search("<title>(.*?)</title>", tree, re.S)[1]))
