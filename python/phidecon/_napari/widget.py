"""The panel: choose a layer and a PSF, preview what is on screen, and restore."""

import math
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import (
    QApplication,
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QWidget,
)

from .._outcome import Progress, Result
from .command import command_for
from .optics_form import OpticsForm, show_row
from .task import Task, axes_of, channels_beside, finest, info_of, visible_box

OPTICS, LAYER, POINT_SOURCES, BLUR = "Optics", "A layer", "Point sources in the image", "The blur itself (2-D)"


class RestoreWidget(QWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.viewer = napari_viewer
        self.image, self.source, self.psf_layer, self.prior = QComboBox(), QComboBox(), QComboBox(), QComboBox()
        self.axes, self.optics = QLineEdit(), OpticsForm()
        self.preview, self.run, self.cancel = QPushButton("Preview"), QPushButton("Restore"), QPushButton("Cancel")
        self.strength, self.all_channels = QDoubleSpinBox(), QCheckBox("All channels of its file")
        self.compare, self.copy = QCheckBox("Show the residual and PSF beside it"), QPushButton("Copy as a command")
        self.bar, self.status = QProgressBar(), QLabel()
        self._lay_out()

        self._stop = threading.Event()
        self._latest: Progress | None = None
        self._running: tuple[Task, Future[Result]] | None = None
        self._waiting: list[Task] = []
        self._previewed: list[Any] = []
        self._beside: list[Any] = []  # the last result, its residual and its PSF
        self._shown_before: list[Any] = []
        self._lines: list[str] = []
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._look_at_run)
        self.image.currentIndexChanged.connect(self._take_image)
        self.source.currentTextChanged.connect(self._show_state)
        self.preview.clicked.connect(lambda: self._start(is_preview=True))
        self.run.clicked.connect(lambda: self._start(is_preview=False))
        self.cancel.clicked.connect(lambda: self._stop.set())
        self.compare.toggled.connect(self._compare)
        self.copy.clicked.connect(self._copy_command)
        self.destroyed.connect(lambda _=None, stop=self._stop: stop.set())
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed):
            event.connect(self._list_layers)
        self._list_layers()

    def _lay_out(self) -> None:
        self.source.addItems([OPTICS, LAYER, POINT_SOURCES, BLUR])
        self.prior.addItems(["auto", "smooth", "points", "tv"])
        self.axes.setToolTip("A letter for each axis: T time, C channel, Z depth, Y, X, and S colour")
        self.preview.setToolTip("Restore only what is on screen")
        self.status.setTextFormat(Qt.TextFormat.PlainText)  # it shows the names of files and layers
        self.status.setWordWrap(True)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.strength.setRange(0.1, 10)
        self.strength.setSingleStep(0.1)
        self.strength.setValue(1)
        self.strength.setToolTip("More is crisper and noisier, and less is gentler")
        self._rows = QFormLayout(self)
        for label, widget in (
            ("Image", self.image),
            ("Axes", self.axes),
            ("PSF from", self.source),
            ("PSF", self.psf_layer),
        ):
            self._rows.addRow(label, widget)
        self._rows.addRow(self.optics)
        self._rows.addRow("Prior", self.prior)
        self._rows.addRow("Strength", self.strength)
        self._rows.addRow(self.all_channels)
        buttons = QHBoxLayout()
        for button in (self.preview, self.run, self.cancel):
            buttons.addWidget(button)
        for row in (buttons, self.bar, self.compare, self.copy, self.status):
            self._rows.addRow(row)

    def _list_layers(self, _event: Any = None) -> None:
        layers = [layer for layer in self.viewer.layers if isinstance(layer, napari.layers.Image)]
        image = self.image.currentData()
        for box in (self.image, self.psf_layer):
            chosen = box.currentData()
            box.blockSignals(True)
            box.clear()
            for layer in layers:
                box.addItem(layer.name, layer)
                layer.events.name.connect(self._list_layers)
            box.setCurrentIndex(layers.index(chosen) if chosen in layers else 0)
            box.blockSignals(False)
        if self.image.currentData() is not image:
            self._take_image()
        self._show_state()

    def _take_image(self) -> None:
        if (layer := self.image.currentData()) is not None:
            self.axes.setText(axes_of(layer))
            with suppress(ValueError):  # of axes that a run will refuse, saying why
                self.optics.fill_from(layer, axes_of(layer))

    def _show_state(self) -> None:
        self.optics.setVisible(self.source.currentText() == OPTICS)
        show_row(self._rows, self.psf_layer, self.source.currentText() == LAYER)
        for button in (self.preview, self.run, self.copy):
            button.setEnabled(self._running is None and self.image.count() > 0)
        self.cancel.setEnabled(self._running is not None)
        self.compare.setEnabled(self._running is None and bool(self._beside))

    def _compare(self, is_on: bool) -> None:
        if is_on:
            self._shown_before = [layer for layer in self.viewer.layers if layer.visible]
        for layer in self.viewer.layers:
            layer.visible = layer in ([self.image.currentData(), *self._beside] if is_on else self._shown_before)
        getattr(self.viewer, "canvas", self.viewer).grid.enabled = is_on  # the canvas has it from napari 0.9
        if not self._previewed:
            self.viewer.reset_view()

    def _copy_command(self) -> None:
        try:
            command = command_for(self._task(self.image.currentData(), is_preview=False), self.psf_layer.currentData())
        except ValueError as error:
            self.status.setText(f"Error: {error}")
            return
        if clipboard := QApplication.clipboard():
            clipboard.setText(command)
        self.status.setText(f"Copied: {command}")

    def _task(self, layer: Any, is_preview: bool) -> Task:
        axes = self.axes.text().strip().upper()
        if len(axes) != finest(layer).ndim:
            raise ValueError(f"the axes need a letter for each of the image's {finest(layer).ndim}")
        keywords: dict[str, Any] = {} if self.prior.currentText() == "auto" else {"prior": self.prior.currentText()}
        if self.strength.value() != 1:
            keywords["strength"] = self.strength.value()
        psf = finest(self.psf_layer.currentData()) if self.source.currentText() == LAYER else None
        if self.source.currentText() == LAYER and self.psf_layer.currentData() is layer:
            raise ValueError("the PSF must be another layer than the image")
        if self.source.currentText() == OPTICS:
            psf = self.optics.spec("Z" in axes, with_dyes=layer is self.image.currentData())
        if self.source.currentText() == BLUR:
            psf = "blind"
        if self.source.currentText() == POINT_SOURCES:
            keywords["info"] = {**info_of(layer, axes), "optics": {}}
        return Task(
            layer, axes, psf, keywords, visible_box(layer, axes, self.viewer.dims.point) if is_preview else None
        )

    def _start(self, is_preview: bool) -> None:
        chosen = self.image.currentData()
        layers = channels_beside(chosen, list(self.viewer.layers)) if self.all_channels.isChecked() else [chosen]
        try:
            self._waiting = [self._task(layer, is_preview) for layer in layers]
        except ValueError as error:
            self.status.setText(f"Error: {error}")
            return
        self.compare.setChecked(False)
        for layer in self._previewed:
            if layer in self.viewer.layers:
                self.viewer.layers.remove(layer)
        self._previewed, self._lines = [], []
        self._stop.clear()
        self._run_next()

    def _run_next(self) -> None:
        task = self._waiting.pop(0)
        self._latest = None
        self.bar.setValue(0)
        self.status.setText("Looking at the data")
        pool = ThreadPoolExecutor(1)
        self._running = (task, pool.submit(task.run, self._keep_going))
        pool.shutdown(wait=False)
        self._timer.start(100)
        self._show_state()

    def _keep_going(self, progress: Progress) -> bool:
        """In the worker's thread. Python waits for that thread when it exits, so the run stops then too."""
        self._latest = progress
        return not self._stop.is_set() and threading.main_thread().is_alive()

    def _look_at_run(self) -> None:
        if self._running is not None and self._running[1].done():
            task, outcome = self._running
            self._running = None
            self._timer.stop()
            error = outcome.exception()
            self._lines.append(f"Error: {error}" if error else self._show_result(task, outcome.result()))
            self.status.setText("\n\n".join(self._lines))
            if self._waiting and not self._stop.is_set():
                self._run_next()
            self._show_state()
        elif self._latest is not None:
            self.bar.setValue(int(100 * self._latest.fraction))
            left = self._latest.seconds_left
            self.status.setText("Restoring" + ("" if math.isnan(left) else f", {math.ceil(left)} s left"))

    def _show_result(self, task: Task, result: Result) -> str:
        if result.image is None:
            self.bar.setValue(0)
            return "Cancelled"
        self.bar.setValue(100)
        residual = np.nanmean(result.residual[..., :3], -1) if task.layer.rgb else result.residual
        self._beside = [self.viewer.add_image(residual, **task.residual_settings(result), visible=False)]
        if (psf := task.psf_of(result)) is not None:
            self._beside.append(self.viewer.add_image(psf, **task.psf_settings(result, psf), visible=False))
        layer = self.viewer.add_image(result.image, **task.layer_settings(result))
        self._beside.append(layer)
        task.layer.visible = task.layer.visible and (bool(task.box) or layer.blending != "additive")
        if task.box:
            self._previewed += self._beside
        summary = result.summary
        lines = [f"Done in {summary['total_seconds']:.1f} s, with the prior {summary['prior']}", *summary["findings"]]
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in summary["warnings"])])
