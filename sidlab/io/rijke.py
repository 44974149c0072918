"""Public recordings of a Rijke tube, fetched on request since their licence is not sidlab's."""

from pathlib import Path
from urllib.parse import quote

from sidlab.io.saving import new_file
from sidlab.model.aliases import Progress
from sidlab.model.errors import SidlabError

CREDIT = (
    "Rijke tube recordings by Induja Pavithran and R. I. Sujith, Chaos 31, 013116 (2021), from the "
    "GitHub repository ThomasMBury/deep-early-warnings-pnas. Licence: CC BY-NC-SA 4.0 (give "
    "credit, no commercial use, share alike)."
)
PASCALS_PER_VOLT = 1000 / 0.2175
BASE_URL = (
    "https://raw.githubusercontent.com/ThomasMBury/deep-early-warnings-pnas/"
    "221f020976f4bd776f9616c7840cf09d7d1919ec/test_empirical/thermoacoustic/data/thermo_experiments/"
)
_PATIENCE = 20  # seconds without a byte, after which a download has stalled
# Each recording's checksum, and the heater's power in watts if that was steady.
_FILES = {
    "steady-01": ("125dcab342b154420349576816736a507fd069872388edaf6336396cd2a7c597", 0.0),
    "steady-04": ("3151b1659ef87d076aaa654e7fdd69468ccb45ca0a7ce388579671bceb8b11b9", 99.6),
    "steady-07": ("256e9ce060634a794e1983ae752a0c3a779877c75583d9b1a545cf2e10c021c0", 351.4),
    "steady-09": ("4f8196e48ec92a1a413b3db75bd0fd2f138f9f72bfe8d2350b93786148d1d27b", 517.2),
    "steady-10": ("1ddb5ea6a1ed59c94c606960cfa6ed537881038d9cf011a42baf91aebe447485", 577.3),
    "steady-11": ("20146255e5d431aa4678df65bfc3adbbbc47c7a01b93c82391b33ff8a610fe7d", 600.6),
    "steady-13": ("1d7fdf417bc3975496f0e9440d3ff469ed752e39e8b29a918ed075eb4e83834e", 660.8),
    "steady-17": ("4507f79538536f87cadf0ab53be9be86e5de40ea275127a3626b5123233db1b9", 836.2),
    "ramp-15": ("31944f6b53f1c7602c1521a9516ad9254057886d26afd0bfeb5223dbdb9d9eb8", None),
    "ramp-15-control": ("74a9c33f48b50aae571ad6a321e4de094a3c6fbe715e1943248213b7901bac9e", None),
}
HEATER_POWER = {f"{name}.txt": watts for name, (_, watts) in _FILES.items() if watts is not None}
_SHA256 = {f"{name}.txt": checksum for name, (checksum, _) in _FILES.items()}
_REMOTE = {name: f"quasi_static_experiments/{int(name[7:9])}.txt" for name in HEATER_POWER}
_RAMP = "Rate dependent transitions"
_REMOTE["ramp-15.txt"] = f"{_RAMP}/pressure data/15.txt"
_REMOTE["ramp-15-control.txt"] = f"{_RAMP}/Control_parameter_variation/15_parameter_2400.00mV_s.txt"


def download(
    folder: str | Path, progress: Progress | None = None, base_url: str = BASE_URL
) -> list[Path]:
    """Fetch the recordings (13 MB) that `folder` lacks, and return the paths of them all.

    `progress(done, total)` is called after each file.
    """
    import pooch

    paths = [Path(folder).expanduser() / name for name in _SHA256]
    try:
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        others = [p for p in paths if p.exists() and pooch.file_hash(str(p)) != _SHA256[p.name]]
    except OSError as error:
        raise SidlabError(f"Cannot use {folder}: {error.strerror}. Choose another.") from None
    if others:
        remedy = "move it, or download to another folder."
        raise SidlabError(f"{others[0]} exists and is not the published recording; {remedy}")
    for done, path in enumerate(paths, 1):
        if not path.exists():
            _fetch(f"{base_url.rstrip('/')}/{quote(_REMOTE[path.name])}", path)
        if progress:
            progress(done, len(paths))
    return paths


def _fetch(url: str, path: Path) -> None:
    import pooch

    with new_file(path) as draft:
        try:
            pooch.HTTPDownloader(timeout=_PATIENCE)(url, str(draft), None)
        except OSError:
            remedy = f"Check the internet connection and try again, or save {url} as {path}."
            raise SidlabError(f"Could not download {path.name}. {remedy}") from None
        if pooch.file_hash(str(draft)) != _SHA256[path.name]:
            cause = f"What arrived for {path.name} is not the published recording, by its checksum."
            raise SidlabError(cause, " Try again, on a network that has no sign-in page.")
