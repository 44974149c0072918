"""`sidlab lab`: put the notebooks in a folder and serve them on this machine only."""

import argparse
import html
import os
import shutil
import sys
import tempfile
import webbrowser
from pathlib import Path

from sidlab.cli import warmup
from sidlab.display.imports import load_jsonschema_quickly
from sidlab.model.errors import SidlabError

START = "start.ipynb"
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
_PACKAGE = Path(__file__).resolve().parents[1]
# Voilà's page asks a CDN for an icon font, and waits for it. No control here needs one.
_OWN_STYLES = "frame-ancestors 'self'; style-src 'self' 'unsafe-inline' blob: data:"
# Seconds that Voilà keeps the kernel of a closed tab: enough to ride out a break in the network.
_ABANDONED = 120


def launch(directory: Path, app: bool, extra: list[str]) -> int:
    """Serve the notebooks in `directory` until interrupted, behind a token.

    app: use Voilà, which runs each notebook and hides its code, in place of JupyterLab.
    extra: options for Jupyter or Voilà. They take precedence over ours.
    """
    # Jupyter's own option may name the folder too.
    parser = argparse.ArgumentParser("sidlab lab", add_help=False, allow_abbrev=False)
    parser.add_argument("--notebook-dir", "--ServerApp.root_dir", type=Path, default=directory)
    own, extra = parser.parse_known_args(extra)
    directory = own.notebook_dir.expanduser().resolve()
    if copied := copy_notebooks(directory):
        print(f"Copied {len(copied)} notebooks into {directory}", file=sys.stderr)
    try:
        with warmup.in_background():
            load_jsonschema_quickly()
            (_voila if app else _jupyterlab)(directory, extra)
    except SystemExit as stop:
        return int(bool(stop.code))
    return 0


def copy_notebooks(directory: Path) -> list[Path]:
    """Copy the notebooks that `directory` lacks, and return their new paths."""
    installed = _PACKAGE / "notebooks"
    source = installed if installed.is_dir() else _PACKAGE.parent / "notebooks"
    lacking = [n for n in sorted(source.glob("*.ipynb")) if not os.path.lexists(directory / n.name)]
    try:
        directory.mkdir(parents=True, exist_ok=True)
        return [shutil.copyfile(notebook, directory / notebook.name) for notebook in lacking]
    except OSError as error:
        raise SidlabError(
            f"The notebooks cannot be put in {directory}: {error.strerror}. "
            "Name a folder that you can write to: sidlab lab FOLDER."
        ) from None


def _jupyterlab(directory: Path, extra: list[str]) -> None:
    from jupyterlab.labapp import LabApp

    class Server(LabApp.serverapp_class):  # type: ignore[misc, valid-type]
        def start_app(self) -> None:
            """Jupyter refuses to run as root, which is the only user in most containers."""
            private = self.ip in _LOOPBACK and not self.sock and self.identity_provider.token
            if private and hasattr(os, "geteuid") and os.geteuid() == 0:
                self.allow_root = True
                print("Notebooks run as root, with all its rights.", file=sys.stderr)
            super().start_app()

    LabApp.serverapp_class = Server
    options = {
        "ServerApp.ip": "127.0.0.1",
        "ServerApp.root_dir": directory,
        "LabApp.default_url": f"/lab/tree/{START}",
        # The news, the update check and the extension manager would call outside hosts.
        "LabApp.news_url": None,
        "LabApp.app_settings_dir": _PACKAGE / "panels" / "parts" / "static",
        "LabApp.check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        "LabApp.extension_manager": "readonly",
    }
    LabApp.launch_instance(_arguments(options, extra))


def _voila(directory: Path, extra: list[str]) -> None:
    from traitlets import Dict
    from voila import app

    class Voila(app.Voila):
        """Voilà that opens the start page, with the token. Its own opens a login form."""

        tornado_settings = Dict({"headers": {"Content-Security-Policy": _OWN_STYLES}}, config=True)

        @property
        def display_url(self) -> str:
            root, mark, token = super().display_url.partition("?")
            return f"{root}voila/render/{START}{mark}{token}"

        def launch_browser(self) -> None:
            # A private file keeps the token out of the list of processes.
            page = Path(tempfile.mkdtemp(dir=self.connection_dir), "open.html")
            address = self.display_url.partition("?")[0]
            url = html.escape(f"{address}?token={self.identity_provider.token}")
            page.write_text(f'<meta http-equiv="refresh" content="0;url={url}">')
            webbrowser.open(page.as_uri())

    options = {
        "Voila.ip": "127.0.0.1",
        "Voila.root_dir": directory,
        "Voila.auto_token": True,
        # Such cells are neither shown nor run.
        "TagRemovePreprocessor.remove_cell_tags": "jupyter-only",
        # Every visit starts a kernel. One whose tab is still open is never culled.
        "MappingKernelManager.cull_idle_timeout": _ABANDONED,
        "MappingKernelManager.cull_interval": _ABANDONED // 8,
    }
    Voila.launch_instance(_arguments(options, extra))


def _arguments(options: dict[str, object], extra: list[str]) -> list[str]:
    """`extra`, after those `options` it does not set. Jupyter refuses one that is set twice."""
    given = {word.partition("=")[0].lstrip("-").rpartition(".")[2] for word in extra}
    ours = {name: value for name, value in options.items() if name.partition(".")[2] not in given}
    return [*(f"--{name}={value}" for name, value in ours.items()), *extra]
