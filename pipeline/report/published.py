"""Other people's results, shown only beside the data set that they were measured on."""

from typing import NamedTuple


class Published(NamedTuple):
    method: str
    perfect: float | None
    piece: float
    center: str
    source: str


PUBLISHED = {
    "JPwLEG-3": [
        Published("SD²RL (AAAI 2023)", 59.7, 81.6, "fixed", "VLHSA paper; Perfect from third-party notes"),
        Published("VLHSA", None, 85.4, "not stated", "VLHSA paper"),
        Published("PuzLM (ECCV 2026)", None, 91.9, "free, according to RG-LNS", "a leaderboard page"),
        Published("FCViT", 87.9, 96.9, "not known", "third-party notes"),
    ],
    "JPwLEG-5": [
        Published("SD²RL (AAAI 2023)", 5.1, 40.3, "fixed", "VLHSA paper"),
        Published("ERL-MPP (AAAI 2025)", 18.6, 52.7, "presumably fixed", "VLHSA paper"),
        Published("VLHSA", 19.0, 66.9, "not stated", "VLHSA paper"),
        Published("PuzLM (ECCV 2026)", 32.5, 72.1, "free, according to RG-LNS", "RG-LNS README"),
        Published("RG-LNS (under review)", 60.7, 69.1, "free", "RG-LNS README"),
        Published("STITCH (arXiv 2610.13176)", 95.4, 99.2, "not known", "its abstract"),
    ],
}
