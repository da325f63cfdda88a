import base64
import re
from xml.etree import ElementTree

import pandas as pd
import pytest

from tests.command import fastress

pytest.importorskip("matplotlib")
NAMES = ["<b>x</b>", "$a$ \\bad{ $", "=1+1"]


def test_the_page_is_self_contained_and_names_stay_text(folder):
    market = pd.read_csv(folder / "market.csv")
    market.set_axis(["date", *NAMES, "fear"], axis=1).to_csv(folder / "market.csv", index=False)
    exposures = ", ".join(f"'{name}' = 1" for name in NAMES)
    cases = "".join(f"[[case]]\nname = '{name}'\nmethod = 'historical'\nhorizon = 2\n" for name in NAMES)
    cases += "[[case]]\nname = '<i>bad'\nmethod = 'historical'\nstart = 2050"
    head = (
        f"title = '<script>'\n[data]\nfile = 'market.csv'\n[portfolio]\nunit = '$m$'\nexposures = {{ {exposures} }}\n"
    )
    (folder / "stress.toml").write_text(head + cases)
    assert fastress("run", folder / "stress.toml", "--report", folder / "report.html").exit_code == 1

    page = (folder / "report.html").read_text("utf-8")
    assert not re.search("<script|<b>x|<i>|https?:", page)
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "&lt;i&gt;bad” failed" in page
    sources = re.findall('src="data:image/svg.xml;base64,(.*?)"', page)
    assert len(sources) == page.count("src=") == 8
    texts = {text.strip() for source in sources for text in ElementTree.fromstring(base64.b64decode(source)).itertext()}
    assert {*NAMES, "Loss ($m$)"} <= texts
