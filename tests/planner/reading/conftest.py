import re
import shlex

import pytest

from cdnlib import ScenarioError, read_scenario

OPTION = r"""--column [^\s=]+=(?:"[^"]*"|'[^']*'|[^\s,;]*[^\s,;.])?"""


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def settled():
    """Reading must stop, and its message must offer `options`, as typed. Then read again with them."""

    def read(options, *arguments, reader=read_scenario, **keywords):
        with pytest.raises(ScenarioError) as stop:
            reader(*arguments, **keywords)
        offered = [shlex.split(found)[1] for found in re.findall(OPTION, str(stop.value))]
        columns = {}
        for choice in shlex.split(options):
            assert choice in offered, stop.value
            role, _, name = choice.partition("=")
            columns.setdefault(role, []).append(name)
        return reader(*arguments, columns=columns, **keywords)

    return read
