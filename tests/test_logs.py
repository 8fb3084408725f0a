import json
import re
import subprocess
import sys

from tests.shared import ROOT

SCRIPT = r"""
import logging, pathlib
from app.logs import configure_logging, log_failure
configure_logging("info")
logging.getLogger("httpx").info("a URL with a secret")
logging.getLogger("app.tick").info("%s\n{}", "forged", extra={"file": pathlib.Path("a"), "color_message": "red"})
log_failure(logging.getLogger("app.worker"), "failed", KeyError("lost"), network="city")
"""


def test_each_record_is_one_line_of_json_with_its_facts():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True, check=True)
    plain, failure = map(json.loads, done.stderr.splitlines())

    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}\+00:00", plain.pop("at"))
    assert plain == {"level": "info", "logger": "app.tick", "message": "forged\n{}", "file": "a"}
    assert (failure["level"], failure["network"], failure["exception"]) == ("error", "city", "KeyError: 'lost'")
