"""The manual's commands run, its links lead somewhere, and it names every setting."""

import os
import re
import subprocess

from app.config import Settings
from tests.city import ADMIN_KEY, ok
from tests.processes import serving
from tests.shared import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_integration_guide_leads_to_a_completed_swap(tmp_path):
    script = "".join(re.findall(r"```bash\n(.*?)```", (ROOT / "docs/integration.md").read_text(), re.DOTALL))
    with serving(f"sqlite:///{tmp_path}/guide.db") as api:
        env = os.environ | {"URL": str(api.base_url), "SWAPDISPATCH_ADMIN_KEY": ADMIN_KEY, "no_proxy": "127.0.0.1"}
        subprocess.run(["bash", "-euo", "pipefail", "-c", script], env=env, check=True)

        [request] = ok(api.get("/v1/networks/shenzhen/swap-requests"))["items"]
    assert (request["status"], request["station"]) == ("completed", "futian")


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for target, anchor in re.findall(r"]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor and path.exists() else []
            anchors = {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}
            if not path.exists() or (anchor and anchor not in anchors):
                broken.append((page.name, target, anchor))
    assert broken == []


def test_every_setting_is_listed():
    listed = (ROOT / "docs/deployment.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name.upper()}`" not in listed] == []
