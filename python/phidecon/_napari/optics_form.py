"""A form for a microscope's optics, which makes a PSF spec."""

from typing import Any

from qtpy.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QWidget

_MODES = {
    "widefield": ("wavelength",),
    "confocal": ("wavelength", "excitation", "pinhole"),
    "twophoton": ("excitation",),
    "lightsheet": ("wavelength", "thickness"),
}
_SHARED = ("na", "index", "dxy", "dz")
# The label, the first value and the decimals of each field.
_FIELDS = {
    "na": ("Numerical aperture", 1.4, 2),
    "index": ("Immersion index", 1.515, 3),
    "wavelength": ("Emission (nm)", 520, 0),
    "excitation": ("Excitation (nm)", 488, 0),
    "pinhole": ("Pinhole (Airy units)", 1, 2),
    "thickness": ("Sheet thickness (nm)", 2000, 0),
    "dxy": ("Pixel size (nm)", 100, 1),
    "dz": ("Plane spacing (nm)", 300, 1),
}


def show_row(rows: QFormLayout, field: QWidget, is_shown: bool) -> None:
    """Qt 5 has no setRowVisible."""
    field.setVisible(is_shown)
    if label := rows.labelForField(field):
        label.setVisible(is_shown)


class OpticsForm(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)
        self.mode = QComboBox()
        self.mode.addItems(list(_MODES))
        self._rows.addRow("Microscope", self.mode)
        self.fields = {name: QDoubleSpinBox() for name in _FIELDS}
        for name, (label, value, decimals) in _FIELDS.items():
            self.fields[name].setDecimals(decimals)
            self.fields[name].setRange(0, 1e5)
            self.fields[name].setSingleStep(0.05 if decimals > 1 else 5)
            self.fields[name].setValue(value)
            self._rows.addRow(label, self.fields[name])
        self.mode.currentTextChanged.connect(self._show_fields)
        self._show_fields()

    def _names(self) -> tuple[str, ...]:
        return (*_SHARED, *_MODES[self.mode.currentText()])

    def _show_fields(self) -> None:
        for name, field in self.fields.items():
            show_row(self._rows, field, name in self._names())

    def fill_from(self, layer: Any, axes: str) -> None:
        """With what the layer knows. Its scale is taken to be in micrometres, unless it is 1."""
        optics = layer.metadata.get("phidecon", {}).get("optics", {})
        scale = {axis: abs(step) for axis, step in zip(axes, layer.scale, strict=False) if step != 1}
        lengths = {"wavelength": optics.get("emission"), "excitation": optics.get("excitation")}
        lengths |= {"dxy": scale.get("X"), "dz": scale.get("Z")}
        known = {"na": optics.get("na"), "index": optics.get("index")}
        known |= {name: 1000 * length for name, length in lengths.items() if length}
        for name, value in known.items():
            if value:
                self.fields[name].setValue(value)
        if optics.get("mode") in _MODES:
            self.mode.setCurrentText(optics["mode"])

    def spec(self, is_stack: bool) -> str:
        names = [name for name in self._names() if is_stack or name != "dz"]
        return self.mode.currentText() + ":" + ",".join(f"{name}={self.fields[name].value():g}" for name in names)

    def z_weight(self) -> float:
        return float(self.fields["dxy"].value() / max(self.fields["dz"].value(), 1))
