"""What sensor noise and a narrow filter do to the paper's estimate, and to the default."""

from dataclasses import replace

from sidlab.analysis.identify import identify
from sidlab.display import cards, markup
from sidlab.display.figures import estimates, signals, theme
from sidlab.model.fit import Fit
from sidlab.model.record import Record
from sidlab.model.run import Run
from sidlab.panels.parts.base import Page, Panel, Settings
from sidlab.panels.parts.controls import Slider, heading, method_choice
from sidlab.panels.simulation import band_around, record_controls, simulated
from sidlab.spectrum.envelope import mode_envelope
from sidlab.spectrum.welch import spectrum

_NOISES = (0.0, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0)  # times the rms of the clean signal
_BANDS = (3, 5, 10, 15, 25, 50)  # per cent of the frequency, on each side


class NoisePanel(Panel):
    """One simulated oscillation, measured through a worse and worse chain."""

    def __init__(self) -> None:
        super().__init__(
            **record_controls(2000),
            noise=Slider("Noise / rms", 0.3, _NOISES),
            band=Slider("Band (± %)", 25, _BANDS),
            method=method_choice("Method", "lm", auto=False),
        )
        side = [heading("Measurement"), "noise", "band", heading("Against the default"), "method"]
        side += [heading("Simulated record"), "case", "duration", "seed"]
        views = {"This record": self._one, "Against noise": self._noises}
        self.start(side, views | {"Against the band": self._bands})

    def record_for(self, s: Settings) -> Record:
        """The record as the noisy sensor gives it."""
        return self._record(s, s.noise)

    def result_for(self, s: Settings) -> Run:
        """Its fits by the default and by the chosen method."""
        return Run(tuple(self._fit(s, method, s.noise, s.band) for method in ("auto", s.method)))

    def _record(self, s: Settings, noise: float) -> Record:
        return simulated(self, s, noise * float(simulated(self, s).x.std()))

    def _fit(self, s: Settings, method: str, noise: float, band: int) -> Fit:
        def compute() -> Fit:
            edges = band_around(s.case, band)
            return identify(self._record(s, noise), edges, method, progress=self.progress)

        key = s.case, s.duration, s.seed, method, noise, band
        return self.keep("Fitting", key, compute, most=200)

    def _one(self, s: Settings) -> Page:
        fits = self.result_for(s)
        names = [theme.METHODS[fit.method][0] for fit in fits]
        true = replace(fits[0], model=s.case, intervals={}, warnings=(), regime="")
        yield cards.fits_table([*fits, true], "method", [*names, "truth"])
        record, band = self._record(s, s.noise), band_around(s.case, s.band)
        clean = mode_envelope(simulated(self, s), band_around(s.case, max(_BANDS)))
        seen = mode_envelope(record, band)
        curves = [(e.times, e.a) for e in (part.between(100, 300) for part in (clean, seen))]
        yield theme.grid(
            signals.spectrum_axes(spectrum(record), "", band, "Spectrum, and the band kept"),
            signals.envelopes(*curves),
            columns=1,
            height=150,
        )

    def _noises(self, s: Settings) -> Page:
        chains = [(noise, s.band) for noise in _NOISES]
        yield from self._sweep(s, chains, _NOISES, "sensor noise (× rms)", s.noise)

    def _bands(self, s: Settings) -> Page:
        chains = [(s.noise, band) for band in _BANDS]
        yield from self._sweep(s, chains, _BANDS, "band (± % of the frequency)", s.band)

    def _sweep(
        self, s: Settings, chains: list[tuple[float, int]], x: tuple, title: str, here: float
    ) -> Page:
        runs = {m: [self._fit(s, m, *chain) for chain in chains] for m in ("auto", s.method)}
        yield estimates.parameters(runs, x, title, [s.case] * len(x), [here], joined=True)
        yield markup.note(
            "The shading is the default's 95% interval; the dotted line is your slider. "
            "A triangle at the edge stands for a point off the scale."
        )
