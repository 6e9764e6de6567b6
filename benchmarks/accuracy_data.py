"""The real recordings with their marks, and the tables of the accuracy page."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pervigil import Detection, Profile, Recording, detect, read, read_annotations, score
from pervigil.annotations import Mark
from pervigil.recordings import is_recording
from pervigil.scoring import Score, pool

BONN = {
    "Z": "healthy, eyes open",
    "O": "healthy, eyes closed",
    "N": "between seizures, opposite side",
    "F": "between seizures, in the focus",
    "S": "seizure",
}
_CHAINS = ("Fp1 F7 T3 T5 O1", "Fp2 F8 T4 T6 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")


@dataclass(frozen=True)
class Case:
    """Some channels of a recording, and its seizures."""

    name: str
    recording: Recording
    seizures: tuple[Mark, ...] = ()
    channels: str | None = None

    def detect(self, profile: Profile) -> Detection:
        return detect(self.recording, profile, self.channels)

    def score(self, profile: Profile) -> Score:
        return score(self.detect(profile), self.seizures)


class Corpus:
    """Every real recording, grouped as the page shows them."""

    def __init__(self, data: Path) -> None:
        def marked(name: str, stem: str, channels: str | None = None) -> Case:
            marks = read_annotations(data / f"{stem}_events.tsv").seizures
            return Case(name, read(data / f"{stem}.edf"), marks, channels)

        def absence(channels: str) -> Case:
            return marked(f"Absence, {channels.replace(',', ' and ')}", "absence/absence", channels)

        self.montages = [absence(x) for x in ("F3-C3,F4-C4", "Fp1-T3,Fp2-T4", "Fp1-F7")]
        pairs = (pair for chain in _CHAINS for pair in itertools.pairwise(chain.split()))
        self.singles = [absence(f"{a}-{b}") for a, b in pairs]
        self.siena = [marked(f"Siena {x}, F8", f"siena/{x}") for x in ("PN00-1", "PN00-2")]
        # The summary's 40 s seizure, in a cut that starts 1 s before it.
        cuts = {"seizure": (Mark(1, 40),), "background": ()}
        self.chbmit = [
            Case(f"CHB-MIT chb01_03, {kind} cut", read(data / f"chbmit/chb01_03_{kind}.edf"), marks)
            for kind, marks in cuts.items()
        ]
        self.others = self.chbmit + self.siena
        folder = data / "seizure-free"
        self.free = [
            Case(path.relative_to(folder).as_posix(), read(path))
            for path in sorted(folder.rglob("*"))
            if path.is_file() and is_recording(path)
        ]
        self.bonn = {
            name: [
                Case(path.name, read(path, rate=173.61))
                for path in sorted((data / "bonn" / name).iterdir())
            ]
            for name in BONN
        }

    @staticmethod
    def score(cases: Iterable[Case], profile: Profile) -> Score:
        """Return the pooled score of a profile on some cases."""
        return pool(case.score(profile) for case in cases)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table."""
    head, *body = ("| " + " | ".join(map(str, row)) + " |" for row in (header, *rows))
    return "\n".join([head, "|---" * len(header) + "|", *body])


def rate_text(result: Score) -> str:
    """Return the false alarms an hour, with their interval."""
    return "{:.2f} ({:.2f}-{:.2f})".format(*result.false_alarms_per_hour)


def mean_latency(result: Score) -> str:
    """Return the mean seconds from onset to alarm."""
    return "" if result.latency.value is None else f"{result.latency.value:.1f} s"


def strict_cells(result: Score) -> list[str]:
    """Return seizures found, false alarms, their rate, and the latency."""
    found = f"{result.found} of {len(result.seizures)}"
    return [found, str(len(result.false_alarms)), rate_text(result), mean_latency(result)]


def brief(result: Score) -> str:
    """Return seizures found and false alarms, for one cell."""
    return f"{result.found} of {len(result.seizures)}, {len(result.false_alarms)} false"
