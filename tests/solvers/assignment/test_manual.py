import re

from tests.shared import ROOT


def test_the_examples_in_the_manual_hold():
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/assignment.md").read_text(encoding="utf-8"), re.DOTALL)
    assert examples
    exec("\n".join(examples), {})
