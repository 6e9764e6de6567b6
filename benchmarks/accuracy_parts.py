"""The accuracy page's sections on what each part of the detector adds."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score

from benchmarks.accuracy_data import Case, Corpus, brief, table
from pervigil import Profile, load_profile

_ALONE = Profile(amplitude_guard=False, rhythm_guard=False)


def _entropies(case: Case, alpha: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the entropy of the usable windows wholly inside a seizure, and wholly outside."""
    windows = case.detect(Profile(alpha=alpha)).windows
    inside, outside = np.zeros(len(windows), bool), np.ones(len(windows), bool)
    for mark in case.seizures:
        end = mark.onset + mark.duration
        inside |= (windows.start >= mark.onset) & (windows.end <= end)
        outside &= (windows.end <= mark.onset) | (windows.start >= end)
    entropy, usable = windows["entropy"] / 32768, windows["usable"] != 0
    return entropy[inside & usable], entropy[outside & usable]


def _to_shannon(case: Case) -> Callable[[Profile], Profile]:
    """Return a converter to α = 1, whose thresholds pass as much of the case's background."""
    renyi, shannon = (np.sort(_entropies(case, alpha)[1]) for alpha in (Profile().alpha, 1))

    def convert(profile: Profile) -> Profile:
        limits = profile.fall_below, profile.fall_below + profile.entropy_hysteresis
        on, off = np.interp(limits, renyi, shannon).tolist()
        return replace(profile, alpha=1, fall_below=on, entropy_hysteresis=off - on)

    return convert


def _comparison(corpus: Corpus, variants: dict[str, Profile]) -> str:
    groups = {
        "Absence, F3-C3 and F4-C4": corpus.montages[:1],
        "Absence, single channels": corpus.singles,
        "CHB-MIT cuts": corpus.chbmit,
        "Siena": corpus.siena,
    }
    rows = [
        [
            name,
            *(brief(corpus.score(cases, profile)) for cases in groups.values()),
            f"{len(corpus.score(corpus.free, profile).false_alarms)} false",
        ]
        for name, profile in variants.items()
    ]
    return table(["Detector", *groups, "Seizure-free files"], rows)


def each_part(corpus: Corpus) -> str:
    """Return the results with each part of the default taken away."""
    shannon = _to_shannon(corpus.montages[0])(Profile())
    variants = {
        "Default: PEr and both guards": Profile(),
        "Shannon PE in place of PEr": shannon,
        "The guards without PEr": Profile(fall_below=1),
        "No amplitude guard": Profile(amplitude_guard=False),
        "No rhythm guard": Profile(rhythm_guard=False),
        "PEr alone": _ALONE,
        "`mammone-2015`: PEr alone, below 0.53": load_profile("mammone-2015"),
    }
    guards, whole = (corpus.score(corpus.singles, p) for p in (Profile(fall_below=1), Profile()))
    return f"""## What each part adds

Down to *PEr alone*, a row changes what it names and keeps the other thresholds.
Shannon PE (α = 1) runs on
a higher scale than PEr (α = {Profile().alpha:g}),
so its threshold is {shannon.fall_below:.3f}: the one that passes as many of the
absence recording's background windows
as PEr's {Profile().fall_below:g} does. Its hysteresis is matched likewise.

{_comparison(corpus, variants)}

On the single channels, adding PEr to the guards takes the false alarms from
{len(guards.false_alarms)} to {len(whole.false_alarms)}, and the seizures found from {guards.found}
to {whole.found}. The default's entropy threshold is loose, and the guards do most of the rejecting.
Without them it is in alarm for long stretches,
and an alarm that began over 10 s before a seizure has not found
it.
"""


def _strictest(case: Case, convert: Callable[[Profile], Profile]) -> Profile:
    """Return the unguarded profile with the lowest threshold that finds every seizure."""
    for threshold in np.arange(0.3, 1, 0.005):
        profile = convert(replace(_ALONE, fall_below=threshold))
        if case.score(profile).found == len(case.seizures):
            return profile
    raise RuntimeError(f"no threshold finds every seizure of {case.name}")


def _area(ictal: Sequence[Case], other: Sequence[Case], alpha: float, whole: bool) -> str:
    """Return the chance that a seizure window has a lower entropy than a background window."""
    inside = np.concatenate([_entropies(case, alpha)[whole] for case in ictal])
    outside = np.concatenate([_entropies(case, alpha)[1] for case in other])
    truth = np.repeat([1, 0], [len(inside), len(outside)])
    return f"{roc_auc_score(truth, -np.concatenate([inside, outside])):.3f}"


def renyi_or_shannon(corpus: Corpus) -> str:
    """Return the two entropies side by side, with no guard to hide a difference."""
    main = corpus.montages[0]
    renyi, shannon = _strictest(main, lambda p: p), _strictest(main, _to_shannon(main))
    variants = {
        f"PEr below {renyi.fall_below:.3f}": renyi,
        f"Shannon PE below {shannon.fall_below:.3f}": shannon,
    }
    sets = [(case.name, [case], [case], False) for case in corpus.montages + corpus.siena]
    sets.append(("CHB-MIT, seizure against background cut", corpus.chbmit, corpus.chbmit, False))
    bonn = corpus.bonn
    sets.append(("Bonn, S against N and F", bonn["S"], bonn["N"] + bonn["F"], True))
    areas = [
        [name, *(_area(ictal, other, alpha, whole) for alpha in (Profile().alpha, 1))]
        for name, ictal, other, whole in sets
    ]
    return f"""### PEr against Shannon PE, without guards

Each has the lowest threshold that still finds the three absences on F3-C3 and F4-C4. Both were
picked afterwards, in the same way.

{_comparison(corpus, variants)}

With no threshold at all: the area under the ROC curve, of windows in a seizure against windows
outside one. Above 0.5, entropy falls in the seizures; below, it rises. Windows overlap, and come
from few seizures, so a small difference means nothing.

{table(["Recording", "PEr", "Shannon PE"], areas)}
"""
