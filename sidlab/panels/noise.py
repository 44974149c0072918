"""What sensor noise and a narrow filter do to the paper's estimate, and to the default."""

from dataclasses import replace
from functools import partial

from sidlab import Fit, Record, identify
from sidlab.display import cards, markup
from sidlab.display.figures import estimates, signals, theme
from sidlab.model.run import Run
from sidlab.panels.parts.base import Page, Settings, but
from sidlab.panels.parts.controls import Slider, method_choice
from sidlab.panels.simulation import KnownRecordPanel, band_around
from sidlab.spectrum.envelope import mode_envelope
from sidlab.spectrum.periodogram import spectrum

_NOISES = (0.0, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0)  # times the rms of the clean signal
_BANDS = (3, 5, 10, 15, 25, 50)  # per cent of the frequency, on each side


class NoisePanel(KnownRecordPanel):
    """One simulated oscillation, measured through a worse and worse chain."""

    def __init__(self) -> None:
        super().__init__()
        self.add("Measurement", noise=Slider("Noise / rms", 0.3, _NOISES))
        self.add(band=Slider("Band (± %)", 25, _BANDS))
        self.add("Against the default", method=method_choice("Method", "lm", auto=False))
        self.add_record(2000)
        noises = partial(self._sweep, "noise", _NOISES, "sensor noise (× rms)")
        bands = partial(self._sweep, "band", _BANDS, "band (± % of the frequency)")
        self.start({"This record": self._one, "Against noise": noises, "Against the band": bands})

    def record_for(self, s: Settings) -> Record:
        """The record as the noisy sensor gives it."""
        return self.simulated(s, s.noise * float(self.simulated(s).x.std()))

    def result_for(self, s: Settings) -> Run:
        """Its fits by the default and by the chosen method."""
        each = [but(s, method=method, tab=None) for method in ("auto", s.method)]
        return Run(tuple(self.keep("Fitting", self._fit, one, most=200) for one in each))

    def _fit(self, s: Settings) -> Fit:
        band = band_around(s.case, s.band)
        return identify(self.record_for(s), band, s.method, progress=self.progress)

    def _one(self, s: Settings) -> Page:
        fits, record, band = self.result_for(s), self.record_for(s), band_around(s.case, s.band)
        names = [theme.METHODS[fit.method][0] for fit in fits]
        true = replace(fits[0], model=s.case, intervals={}, warnings=(), regime="")
        yield cards.fits_table([*fits, true], "method", [*names, "truth"])
        clean = mode_envelope(self.simulated(s), band_around(s.case, max(_BANDS)))
        spectra = signals.spectrum_axes(spectrum(record), "", band, "Spectrum, and the band kept")
        parts = (each.between(100, 300) for each in (clean, mode_envelope(record, band)))
        yield theme.grid(spectra, signals.envelopes(*parts), columns=1, height=150)

    def _sweep(self, name: str, stops: tuple, title: str, s: Settings) -> Page:
        """The fits at each of the `stops` of the control `name`."""
        pairs = [self.result_for(but(s, **{name: stop})) for stop in stops]
        runs = dict(zip(("auto", s.method), zip(*pairs, strict=True), strict=True))
        truths, here = [s.case] * len(stops), [getattr(s, name)]
        yield estimates.parameters(runs, stops, title, truths, here, joined=True)
        yield markup.note(
            "The shading is the default's 95% interval; the dotted line is your slider. "
            "A triangle at the edge stands for a point off the scale."
        )
