"""A form for a microscope's optics, which makes a PSF spec."""

import json
import math
from typing import Any

from qtpy.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QWidget

from .. import _native
from .task import finest, info_of

_MODES = {
    "widefield": ("wavelength",),
    "confocal": ("wavelength", "excitation", "pinhole"),
    "spinningdisk": ("wavelength", "excitation", "pinhole"),
    "twophoton": ("excitation",),
    "lightsheet": ("wavelength", "thickness"),
}
_SHARED = ("na", "index", "dxy", "dz")
# The label and the decimals of each field.
_FIELDS = {
    "na": ("Numerical aperture", 2),
    "index": ("Immersion index", 3),
    "wavelength": ("Emission (nm)", 0),
    "excitation": ("Excitation (nm)", 0),
    "pinhole": ("Pinhole (Airy units)", 2),
    "thickness": ("Sheet thickness (nm)", 0),
    "dxy": ("Pixel size (nm)", 1),
    "dz": ("Plane spacing (nm)", 1),
}


def show_row(rows: QFormLayout, field: QWidget, is_shown: bool) -> None:
    """Qt 5 has no setRowVisible."""
    field.setVisible(is_shown)
    if label := rows.labelForField(field):
        label.setVisible(is_shown)


class OpticsForm(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._known: dict[str, float] = {}
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)
        self.mode = QComboBox()
        self.mode.addItems(list(_MODES))
        self._rows.addRow("Microscope", self.mode)
        self.fields = {name: QDoubleSpinBox() for name in _FIELDS}
        for name, (label, decimals) in _FIELDS.items():
            self.fields[name].setDecimals(decimals)
            self.fields[name].setRange(0, 1e5)
            self.fields[name].setSingleStep(0.05 if decimals > 1 else 5)
            self.fields[name].setSpecialValueText("unknown")  # for 0
            self._rows.addRow(label, self.fields[name])
        self.mode.currentTextChanged.connect(self._show_fields)
        self._show_fields()

    def _names(self) -> tuple[str, ...]:
        return (*_SHARED, *_MODES[self.mode.currentText()])

    def _show_fields(self) -> None:
        for name, field in self.fields.items():
            show_row(self._rows, field, name in self._names())

    def fill_from(self, layer: Any, axes: str) -> None:
        """With what the layer knows, and nothing from the last one."""
        mode, values = _native.optics_of(finest(layer).shape, axes, json.dumps(info_of(layer, axes)))
        self._known = {name: value for name, value in values if name in self.fields}
        for name, field in self.fields.items():
            field.setValue(self._known.get(name, 0))
        self.mode.setCurrentText(mode)

    def spec(self, is_stack: bool, with_dyes: bool = True) -> str:
        """Without what the layer knows, which the planner takes from it unrounded. Other channels have other dyes."""
        left_out = (*(() if is_stack else ("dz",)), *(() if with_dyes else ("wavelength", "excitation")))
        fields = {name: self.fields[name] for name in self._names() if name not in left_out}
        stated = [
            f"{name}={field.value():g}"
            for name, field in fields.items()
            if field.value() > 0
            and abs(self._known.get(name, math.inf) - field.value()) > 0.51 * 10 ** -field.decimals()
        ]
        return self.mode.currentText() + ":" + ",".join(stated)
