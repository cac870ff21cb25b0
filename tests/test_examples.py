"""The scripts in examples/ run. Those that embed gpuflow assert their own outcome."""

import subprocess
import sys

import pytest

from tests.support import samples

PAGES = ("embedding.md", "own_shop.md", "study.md")


@pytest.mark.parametrize("script", sorted((samples.ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_an_example_runs(script, tmp_path):
    ran = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert ran.returncode == 0 and ran.stdout.strip(), ran.stderr
    assert any(script.name in (samples.ROOT / "docs" / page).read_text(encoding="utf-8") for page in PAGES)
