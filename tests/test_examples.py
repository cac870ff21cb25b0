"""The scripts in examples/ run. Each asserts its own outcome."""

import pytest

from tests.support import samples


@pytest.mark.parametrize("script", sorted((samples.ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_an_example_runs(script):
    assert samples.python(script.read_text(encoding="utf-8")).strip()
    assert script.name in (samples.ROOT / "docs/embedding.md").read_text(encoding="utf-8")
