import json
import re

import pytest

from cdnlib import ScenarioError

OPTION = re.compile(r'columns=(\{.*?\})|decimal="(.)"|two_way=True')


@pytest.fixture
def file(tmp_path):
    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def follow():
    """Read as a user would who follows the advice.

    Reading must stop once for each of `conditions`. The option that the message prints after those words is then
    given. A condition may come with the labels to put in place of NAME.
    """

    def read(conditions, reader, *arguments, **keywords):
        for condition in [conditions] if isinstance(conditions, str) else conditions:
            words, *labels = [condition] if isinstance(condition, str) else condition
            with pytest.raises(ScenarioError) as stop:
                reader(*arguments, **keywords)
            assert words in str(stop.value)
            option = OPTION.search(str(stop.value), str(stop.value).index(words))
            if typed := option[1]:
                for label in labels:
                    typed = typed.replace("NAME", label, 1)
                keywords["columns"] = json.loads(typed)
            else:
                keywords |= {"decimal": option[2]} if option[2] else {"two_way": True}
        return reader(*arguments, **keywords)

    return read
