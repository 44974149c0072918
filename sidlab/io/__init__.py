"""Files in and out: recordings, logs of a control, and results.

Start with `reading`, which asks a reader in `formats` for its channels and makes one a Record.
`timing` puts samples on even times, and `saving` writes every output.
"""

from sidlab.io.reading import channels, read, read_sensors

__all__ = ["channels", "read", "read_sensors"]
