"""From the words that makers use for their optics to ours."""

import re

TRANSMITTED = "transmitted light"
_INDICES = {"oil": 1.515, "sil": 1.406, "glyc": 1.47, "water": 1.333, "air": 1.0, "dry": 1.0}
# The first that matches. The last few have no model, and keep their name so that no PSF is made for them.
_MODES = {
    **dict.fromkeys(("brightfield", "transmit", "phasecontrast", "dicontrast", "darkfield"), TRANSMITTED),
    "sted": "STED",
    "structured": "structured illumination",
    "multiphoton": "twophoton",
    "twophoton": "twophoton",
    "secondharmonic": "twophoton",
    "spinning": "spinningdisk",
    "spindisk": "spinningdisk",
    "confocal": "confocal",
    "laserscan": "confocal",
    "spim": "lightsheet",
    "lightsheet": "lightsheet",
    "widefield": "widefield",
    "tirf": "widefield",
}


# These are too short to be looked for within other words.
_ACRONYMS = {"sim": "structured illumination", "isim": "iSIM", "rcm": "RCM", "livesr": "Live-SR", "sora": "SoRa"}
# By the start of a word in a channel's name: the emission in nanometres. A number is that of the laser.
_DYES = {
    460: "dapi hoechst bfp 405",
    480: "cfp mturq 445",
    520: "gfp egfp fitc mneon 488",
    535: "yfp eyfp venus 514",
    590: "tritc cy3 rfp dsred tdtom mscarlet 555 561 568",
    615: "mcherry texas txred 594",
    670: "cy5 640 647",
}


def emission_of(name: str) -> float:
    """In micrometres, if a channel is named after a common dye or laser; otherwise 0."""
    words = re.findall(r"[a-z]+\d?(?!\d)|\d+", name.lower())
    found = {nm for nm, dyes in _DYES.items() for word in words if word.startswith(tuple(dyes.split()))}
    return found.pop() / 1000 if len(found) == 1 else 0


def index_of(medium: str, na: float = 0) -> float:
    """The refractive index of an immersion medium. If it is not named, air below an NA of 1 and oil above 1.25."""
    named = next((index for word, index in _INDICES.items() if word in medium.lower()), 0)
    return named or (1 if 0 < na < 1 else _INDICES["oil"] * (na > 1.25))


def mode_of(words: str) -> str:
    if named := [mode for word, mode in _ACRONYMS.items() if word in words.lower().split()]:
        return named[0]
    plain = "".join(filter(str.isalpha, words.lower()))
    return next((mode for word, mode in _MODES.items() if word in plain), "")


def pinhole_in_sample(airy_units: float, wavelength: float, na: float) -> float:
    return airy_units * 1.22 * wavelength / na if na else 0


def named_colour(name: str) -> str:
    """As RRGGBB, or empty."""
    colours = {"red": "FF0000", "green": "00FF00", "blue": "0000FF", "cyan": "00FFFF", "magenta": "FF00FF"}
    return {**colours, "yellow": "FFFF00", "gray": "FFFFFF", "grey": "FFFFFF"}.get(name.lower(), "")
