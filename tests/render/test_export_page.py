"""The HTML page, in a real browser."""

import base64
import hashlib
import html
import json
import os
import re
import shutil
import subprocess

import networkx
import pytest

import smtstab

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
needs_browser = pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")

# Presses each key on the last trace, and leaves what the page then shows in an attribute.
DRIVER = """
const player = [...document.querySelectorAll(".player")].pop();
const all = (selector, within = player) => [...within.querySelectorAll(selector)];
player.focus();
document.documentElement.dataset.seen = JSON.stringify(KEYS.map((key) => {
  if (key === "button") player.querySelector("[data-key=ArrowRight]").click();
  else player.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
  return {
    row: Number(player.querySelector(".current").dataset.row),
    names: all(".network .name").map((text) => text.textContent),
    values: all(".network .value").map((text) => text.textContent),
    movers: all(".network g").flatMap((g, p) => (g.classList.contains("mover") ? [p] : [])),
    status: player.querySelector(".status").textContent,
    others: all(".current", document).length - 1,
    injected: all("img, u", document).length,
  };
}));
"""


def press_keys(result, keys, directory):
    result.export(directory / "page.html")
    driver = DRIVER.replace("KEYS", json.dumps(keys))
    digest = base64.b64encode(hashlib.sha256(driver.encode()).digest()).decode()
    page = (directory / "page.html").read_text("utf-8")
    page = page.replace("script-src ", f"script-src 'sha256-{digest}' ", 1)
    (directory / "driven.html").write_text(f"{page}<script>{driver}</script>", "utf-8")
    command = [
        BROWSER, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
        "--disable-background-networking", "--disable-component-update", "--disable-sync",
        f"--user-data-dir={directory / 'profile'}", "--dump-dom",
        (directory / "driven.html").as_uri(),
    ]  # fmt: skip
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180)
    seen = re.search(r'data-seen="([^"]*)"', done.stdout)
    assert seen, done.stderr[-1000:]
    return json.loads(html.unescape(seen[1]))


@needs_browser
def test_keys_step_through_a_lasso(tmp_path):
    report = smtstab.load("dijkstra_k_state", N=4, K=2).check("closed(x[0] == 0)", "stabilizes()")
    trace = report[1].trace
    last = len(trace.states) - 1
    keys = ["ArrowLeft", "ArrowRight", "End", "ArrowLeft", "button", "ArrowRight", "x", "Home"]
    seen = press_keys(report, keys, tmp_path)
    assert [view["row"] for view in seen] == [0, 1, last, last - 1, last, trace.loop, trace.loop, 0]
    for view in seen:
        k = view["row"]
        assert view["values"] == [f"x = {value}" for value in trace.states[k]["x"]]
        assert view["movers"] == [move.process for move in trace.moves[k]]
        assert view["status"].startswith(f"State {k} of {last}") and view["others"] == 1


@needs_browser
def test_names_and_source_stay_text(tmp_path):
    names = ["</script><u>", "'><img>", '"&lt;']
    text = smtstab.load("maximal_matching").text + "# </pre><img><!--\n"
    run = smtstab.parse(text, topology=networkx.path_graph(names)).simulate("mate = none", seed=1)
    (view,) = press_keys(run, ["ArrowRight"], tmp_path)
    assert view["names"] == run.model.labels and sorted(view["names"]) == sorted(names)
    assert view["injected"] == 0
    assert any(value.removeprefix("mate = ") in names for value in view["values"])


def test_the_page_has_every_claim_and_refers_to_nothing_outside(tmp_path):
    report = smtstab.load("ring_of_four").check()
    report.export(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    text = html.unescape(re.sub("<[^>]*>", "", page))
    assert all(f"✓ {claim.name}" in text and claim.claim in text for claim in report)
    assert page.count('class="merges"') == 2
    assert not re.search(r'src=|url\(|@import|href="[^#]', page)
