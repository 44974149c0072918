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
# In watts.
HEATER_POWER = {
    "steady-01.txt": 0.0,
    "steady-04.txt": 99.6,
    "steady-07.txt": 351.4,
    "steady-09.txt": 517.2,
    "steady-10.txt": 577.3,
    "steady-11.txt": 600.6,
    "steady-13.txt": 660.8,
    "steady-17.txt": 836.2,
}
BASE_URL = (
    "https://raw.githubusercontent.com/ThomasMBury/deep-early-warnings-pnas/"
    "221f020976f4bd776f9616c7840cf09d7d1919ec/test_empirical/thermoacoustic/data/thermo_experiments/"
)
_PATIENCE = 20  # seconds without a byte, after which a download has stalled
_REMOTE = {
    **{name: f"quasi_static_experiments/{int(name[7:9])}.txt" for name in HEATER_POWER},
    "ramp-15.txt": "Rate dependent transitions/pressure data/15.txt",
    "ramp-15-control.txt": (
        "Rate dependent transitions/Control_parameter_variation/15_parameter_2400.00mV_s.txt"
    ),
}
_SHA256 = {
    "steady-01.txt": "125dcab342b154420349576816736a507fd069872388edaf6336396cd2a7c597",
    "steady-04.txt": "3151b1659ef87d076aaa654e7fdd69468ccb45ca0a7ce388579671bceb8b11b9",
    "steady-07.txt": "256e9ce060634a794e1983ae752a0c3a779877c75583d9b1a545cf2e10c021c0",
    "steady-09.txt": "4f8196e48ec92a1a413b3db75bd0fd2f138f9f72bfe8d2350b93786148d1d27b",
    "steady-10.txt": "1ddb5ea6a1ed59c94c606960cfa6ed537881038d9cf011a42baf91aebe447485",
    "steady-11.txt": "20146255e5d431aa4678df65bfc3adbbbc47c7a01b93c82391b33ff8a610fe7d",
    "steady-13.txt": "1d7fdf417bc3975496f0e9440d3ff469ed752e39e8b29a918ed075eb4e83834e",
    "steady-17.txt": "4507f79538536f87cadf0ab53be9be86e5de40ea275127a3626b5123233db1b9",
    "ramp-15.txt": "31944f6b53f1c7602c1521a9516ad9254057886d26afd0bfeb5223dbdb9d9eb8",
    "ramp-15-control.txt": "74a9c33f48b50aae571ad6a321e4de094a3c6fbe715e1943248213b7901bac9e",
}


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
        raise SidlabError(
            f"{others[0]} exists and is not the published recording; "
            "move it, or download to another folder."
        )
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
            raise SidlabError(
                f"Could not download {path.name}. Check the internet connection and try again, or "
                f"save {url} as {path} yourself."
            ) from None
        if pooch.file_hash(str(draft)) != _SHA256[path.name]:
            raise SidlabError(
                f"What arrived for {path.name} is not the published recording: its checksum "
                "differs. Try again, on another network if this one has a sign-in page."
            )
