"""What a process must not wait for."""

import subprocess
import sys

import numpy as np
import pytest

import sidlab

pytestmark = pytest.mark.slow


def printed(script):
    return subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1]


def test_a_panel_defers_the_checker_of_addresses_which_still_works():
    script = (
        "import sys, types\n"
        "from sidlab.panels import SimulationPanel\n"
        "import jsonschema\n"
        "deferred = 'rfc3987_syntax' not in sys.modules\n"
        "mock = types.SimpleNamespace(is_valid_syntax=lambda term, value: value == term)\n"
        "sys.modules['rfc3987_syntax'] = mock\n"
        "conforms = jsonschema.FormatChecker().conforms\n"
        "print(deferred, conforms('iri', 'iri'), conforms('other', 'iri'))\n"
    )
    assert printed(script) == "True True False"


def test_a_plain_fit_loads_no_slow_library(tmp_path):
    record = sidlab.simulate(sidlab.Oscillator(20, -1, 1e8, 1000), 2, 4000)
    np.savetxt(path := tmp_path / "run.txt", record.x)
    slow = {"pandas", "plotly", "dask", "h5py", "scipy.signal", "scipy.stats", "scipy.interpolate"}
    script = (
        "import sys, sidlab.cli\n"
        f"status = sidlab.cli.main(['fit', {str(path)!r}, '--fs', '4000'])\n"
        f"print(status, sorted({slow} & sys.modules.keys()))\n"
    )
    assert printed(script) == "0 []"


def test_the_public_names_load_no_library_of_the_browser_or_the_cluster():
    script = (
        "import sys\nfrom sidlab import *\n"
        "print({'plotly', 'ipywidgets', 'dask'} & sys.modules.keys())\n"
    )
    assert printed(script) == "set()"


def test_a_fit_is_saved_loaded_and_drawn_without_the_features(tmp_path):
    script = (
        "import sys\n"
        "for feature in 'campaigns', 'live', 'classroom':\n"
        "    sys.modules[f'sidlab.{feature}'] = None\n"
        "import sidlab, sidlab.cli.commands, sidlab.panels.combustor\n"
        f"sidlab.save(sidlab.Oscillator(20, -1, 1e8, 1000), path := {str(tmp_path / 'a.json')!r})\n"
        "print(type(sidlab.plot(sidlab.load(path))).__name__)\n"
    )
    assert printed(script) == "Figure"
