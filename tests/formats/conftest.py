import ast
import re
import warnings

import pytest

import gpuflow as gf


@pytest.fixture
def read(tmp_path):
    """Gives a function that reads some content from a file. Python's warnings must be those of the reading."""

    def read(content, suffix=".csv", **options):
        (path := tmp_path / f"plan{suffix}").write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True, action="always") as raised:
            reading = gf.read(path, **options)
        said = [str(each.message) for each in raised if each.category is gf.InputWarning]
        assert said == [f"{path}: {warning}" for warning in reading.warnings]
        return reading

    return read


@pytest.fixture
def clear(read):
    """The same, for content that must give no warning. It gives the instance."""

    def clear(*arguments, **options):
        reading = read(*arguments, **options)
        assert not reading.warnings
        return reading.instance

    return clear


@pytest.fixture
def refused(read):
    """For content that must be refused with this cause. It gives the options that the message offers, as keywords."""

    def refused(content, cause, suffix=".csv", **options):
        with pytest.raises(gf.InputError, match=f"(?s){cause}") as refusal:
            read(content, suffix, **options)
        offered = re.findall(r"""\(in Python, (\w+)=((?:'[^']*'|"[^"]*"|[^()'"])*)\)""", str(refusal.value))
        return [{keyword: ast.literal_eval(value)} for keyword, value in offered]

    return refused
