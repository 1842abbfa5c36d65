"""From the words that makers use for their optics to ours."""

TRANSMITTED = "transmitted light"
_INDICES = {"oil": 1.515, "sil": 1.406, "glyc": 1.47, "water": 1.333, "air": 1.0, "dry": 1.0}
# The first that matches. The last few have no model, and keep their name so that no PSF is made for them.
_MODES = {
    **dict.fromkeys(("brightfield", "transmitted", "phasecontrast", "dicontrast", "darkfield"), TRANSMITTED),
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


def index_of(medium: str, na: float = 0) -> float:
    """The refractive index of an immersion medium. If it is not named, air below an NA of 1 and oil above 1.25."""
    named = next((index for word, index in _INDICES.items() if word in medium.lower()), 0)
    return named or (1 if 0 < na < 1 else _INDICES["oil"] * (na > 1.25))


def mode_of(words: str) -> str:
    plain = "".join(filter(str.isalpha, words.lower()))
    return next((mode for word, mode in _MODES.items() if word in plain), "")


def pinhole_in_sample(airy_units: float, wavelength: float, na: float) -> float:
    return airy_units * 1.22 * wavelength / na if na else 0


def named_colour(name: str) -> str:
    """As RRGGBB, or empty."""
    colours = {"red": "FF0000", "green": "00FF00", "blue": "0000FF", "cyan": "00FFFF", "magenta": "FF00FF"}
    return {**colours, "yellow": "FFFF00", "gray": "FFFFFF", "grey": "FFFFFF"}.get(name.lower(), "")
