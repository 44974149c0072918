"""The panel of a campaign."""

import json
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from handling import after, exported, plots, press, words, write_table
from rigs import crowded

from sidlab import examples, panels
from sidlab.io import rijke


@pytest.mark.slow
def test_the_download_fills_the_campaign_and_says_when_it_cannot(data, monkeypatch):
    class Mirror(SimpleHTTPRequestHandler):
        def translate_path(self, path):
            name = next(n for n, there in rijke._REMOTE.items() if unquote(path[1:]) == there)
            return str(data / "rijke" / name)

    monkeypatch.setattr(rijke, "HEATER_POWER", dict(list(rijke.HEATER_POWER.items())[:2]))
    panel = panels.CampaignPanel()
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        monkeypatch.setattr(rijke, "BASE_URL", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        said = press(panel, "Download Rijke recordings")
        server.shutdown()
    assert "CC BY-NC-SA" in said and "steady-04.txt" in after(panel, tab="Table")
    Path("rijke/steady-01.txt").unlink()
    assert "Check the internet connection" in press(panel, "Download Rijke recordings")


@pytest.mark.slow
def test_a_campaign_takes_picked_files_or_a_table_and_outlives_a_bad_one(monkeypatch):
    panel = panels.CampaignPanel()
    panel.picker.choose(write_table("run 1.csv"))
    assert "has no control value" in words(panel)
    Path("table.csv").write_text("file,power\nrun 1.csv,150\nlost.csv,230\n")
    panel.set(adds="a table of them")
    panel.picker.choose("table.csv")
    said = after(panel, tab="Table")
    assert "limit cycle" in said and "lost.csv: failed" in said
    said = after(
        panel, tab="Onset", control="", files="file, power\nrun 1.csv, 1,5 W\nlost.csv, 3 W"
    )
    assert said.startswith("1 of 2 records could not be read or fitted, at 3 W")
    assert said.index("Cannot open lost.csv") < said.index("limit cycle")
    scope = {}
    exec(exported(panel, "Copy as Python", monkeypatch), scope)
    rows = json.loads(exported(panel, "JSON", monkeypatch))
    assert rows[0] == scope["result"].to_dicts()[0]
    assert "do not support a prediction" in exported(panel, "Report", monkeypatch)


@pytest.mark.slow
def test_a_campaign_takes_several_channels_by_name_and_pools_its_repeats():
    for seed in range(2):
        ring = examples.annulus([0, 120, 240], seed=seed).between(0, 3)
        columns = np.c_[np.arange(6000) / ring.fs, np.transpose([record.x for record in ring])]
        np.savetxt(f"{seed}.csv", columns, delimiter=",", header="time,a,b,c", comments="")
    panel = panels.CampaignPanel([ring], [1])
    assert "Choose a channel" in after(panel, files="0.csv, 5\n1.csv, 5")
    said = after(panel, channel=["a", "b", "c"], angles="0 120 240", tab="Table")
    assert "repeats pooled" in said and "1.csv, 'a' + 'b' + 'c'" in said
    assert "phase (°)" in after(panel, tab="Shape") and len(plots(panel)) == 2


@pytest.mark.slow
def test_records_from_code_and_a_click_on_another_mode():
    records, controls = (part[::2] for part in crowded(0, 5))
    panel = panels.CampaignPanel(records, controls, "length (<mm>)")
    assert panel.record == records and panel.result.fits.control_unit == "<mm>"
    assert "(followed)" in after(panel, tab="Modes")
    for clicked in (430, 160):
        panel.on_plot("click", clicked, "spectra")
        assert [fit.frequency for fit in panel.result] == pytest.approx([clicked] * 3, rel=0.05)
    panel.set(saturation="tanh", damping="80", order=1)  # which hides the other two
    assert all(fit.model.alpha == 0 for fit in panel.result)
