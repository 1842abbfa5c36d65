"""The plugin, in a real napari window. It needs a display, such as xvfb-run gives."""

import re
import shlex
from pathlib import Path

import makers
import napari
import numpy as np
import phidecon
import pytest
from npe2 import PluginManager, PluginManifest
from numpy.testing import assert_allclose, assert_array_equal
from phidecon._napari.task import Task
from phidecon._napari.widget import LAYER, POINT_SOURCES
from qtpy.QtWidgets import QApplication
from scipy import ndimage


@pytest.fixture
def viewer(qtbot, command):
    plugins = PluginManager.instance()
    window = napari.Viewer()
    if "phidecon" not in plugins:  # as its entry point does, once it is installed
        plugins.register(PluginManifest.from_file(Path(phidecon.__file__).with_name("napari.yaml")))
    yield window
    window.close()


@pytest.fixture
def panel(viewer):
    return viewer.window.add_plugin_dock_widget("phidecon", "Restore")[1]


def finish(qtbot, panel, button):
    button.click()
    qtbot.waitUntil(panel.run.isEnabled, timeout=120_000)
    return panel.status.text()


def test_a_files_optics_fill_the_form_and_the_result_has_its_scale(qtbot, viewer, panel, specimen):
    makers.write_dv("a.dv", specimen(2, 3, 24, 28))
    _, red = viewer.open("a.dv", plugin="phidecon")
    panel.image.setCurrentIndex(1)
    spec = "widefield:na=1.35,index=1.515,dxy=100,dz=300,wavelength=632"
    assert (panel.axes.text(), panel.optics.spec(is_stack=True)) == ("ZYX", "widefield:")
    assert [panel.optics.fields[name].value() for name in ("na", "wavelength", "dz")] == [1.35, 632, 300]
    assert finish(qtbot, panel, panel.run).startswith("Done")
    result = viewer.layers[-1]
    assert (result.name, result.colormap, panel.bar.value()) == ("a.dv 632 nm restored", red.colormap, 100)
    assert_allclose(result.scale, (0.3, 0.1, 0.1))
    assert_allclose(result.data, phidecon.restore(red.data, spec).image, rtol=1e-3)


def test_a_preview_lies_on_what_is_on_screen_and_gives_way_to_the_next(qtbot, viewer, panel, specimen):
    image = viewer.add_image(specimen(3, 200, 240), scale=(1, 2, 2), translate=(0, 10, 50), axis_labels=tuple("tyx"))
    viewer.add_image(phidecon.psf.gaussian(1.5), name="psf", visible=False)
    panel.source.setCurrentText(LAYER)
    panel.psf_layer.setCurrentIndex(1)
    viewer.dims.set_point(0, 2)
    viewer.camera.center, viewer.camera.zoom = (0, 210, 290), 6
    viewer.screenshot()  # which draws
    for _ in range(2):
        assert finish(qtbot, panel, panel.preview).startswith("Done")
    _, preview = viewer.layers[2:]
    corner = np.round(image.world_to_data(preview.data_to_world((0, 0, 0)))).astype(int)
    assert_array_equal(corner[1:], image.corner_pixels[0, 1:])
    assert (corner[0], preview.data.shape[0], 0 < preview.data.shape[1] < 100) == (2, 1, True)
    shown = image.data[2:, corner[1] :, corner[2] :][:, : preview.data.shape[1], : preview.data.shape[2]]
    assert_array_equal(preview.data, phidecon.restore(shown, phidecon.psf.gaussian(1.5), axes="TYX").image)


def test_point_sources_give_the_psf(qtbot, viewer, panel):
    random = np.random.default_rng(0)
    points = np.zeros((128, 128))
    points[14::25, 14::25] = random.uniform(2e4, 6e4, (5, 5))
    image = viewer.add_image(random.poisson(ndimage.gaussian_filter(points, 1.6) + 20))
    panel.source.setCurrentText(POINT_SOURCES)
    assert "fitted to 25 stars" in finish(qtbot, panel, panel.run)
    assert viewer.layers[-1].data.max() > 2.7 * image.data.max()  # they are 0.55 times as wide


def test_cancel_stops_a_run_and_adds_no_layer(qtbot, viewer, panel, specimen):
    viewer.add_image(specimen(1500, 1500))
    viewer.add_image(phidecon.psf.gaussian(1.5))
    panel.source.setCurrentText(LAYER)
    panel.psf_layer.setCurrentIndex(1)
    panel.run.click()
    qtbot.waitUntil(lambda: panel.bar.value() > 0, timeout=120_000)
    assert finish(qtbot, panel, panel.cancel) == "Cancelled"
    assert len(viewer.layers) == 2


def test_an_error_is_shown_as_text_and_the_panel_stays_usable(qtbot, viewer, panel, specimen):
    assert not panel.run.isEnabled()
    viewer.add_image(specimen(3, 24, 28))
    panel.axes.setText("<B>")
    assert finish(qtbot, panel, panel.run).endswith("the axes '<B>' must be distinct letters of TCZYXS")
    viewer.layers.clear()
    assert not panel.run.isEnabled()


def test_all_channels_are_restored_well_scaled_and_saved_with_their_voxel_size(qtbot, viewer, panel, specimen):
    makers.write_dv("a.dv", specimen(2, 3, 24, 28))
    raw = viewer.open("a.dv", plugin="phidecon")
    assert [(layer.colormap.name, str(layer.units[0])) for layer in raw] == [
        ("green", "micrometer"),
        ("red", "micrometer"),
    ]
    panel.all_channels.setChecked(True)
    panel.strength.setValue(0.5)
    assert finish(qtbot, panel, panel.run).count("Done") == 2
    psfs, results = viewer.layers[3::3], viewer.layers[4::3]
    assert psfs[0].data.max() > psfs[1].data.max()
    for result in results:
        assert result.metadata["phidecon"]["summary"]["strength"] == 0.5
        assert result.contrast_limits[1] == pytest.approx(result.data.max(), rel=0.1)
    napari.save_layers("out.tif", list(results), plugin="phidecon")
    saved = phidecon.read("out.tif")
    assert [saved.info["pixel_size"][axis] for axis in "zyx"] == pytest.approx([0.3, 0.1, 0.1])
    assert_array_equal(saved.data, np.stack([result.data for result in results], saved.axes.index("C")))
    assert saved.info["optics"] == phidecon.read("a.dv").info["optics"]
    assert saved.info["deconvolved_by"]


def test_colour_of_16_bits_is_saved_as_it_is(viewer, specimen):
    values = (specimen(24, 28, 3) * 40).astype("u2")
    napari.save_layers("out.tif", [viewer.add_image(values, rgb=True)], plugin="phidecon")
    assert_array_equal(phidecon.read("out.tif").data, values, strict=True)


def test_the_form_keeps_nothing_of_the_last_layer_and_invents_nothing(qtbot, viewer, panel, specimen):
    makers.write_dv("a.dv", specimen(2, 3, 24, 28))
    viewer.open("a.dv", plugin="phidecon")
    viewer.add_image(specimen(3, 24, 28), scale=(250, 80, 80), units=["nm"] * 3)
    panel.image.setCurrentIndex(2)
    assert [panel.optics.fields[name].text() for name in ("na", "wavelength")] == ["unknown"] * 2
    assert [panel.optics.fields[name].value() for name in ("dxy", "dz")] == [80, 250]
    assert re.match(r"Error: .*\bna\b", finish(qtbot, panel, panel.run))


def test_every_series_of_a_file_is_opened(viewer, specimen):
    makers.write_lif("a.lif", [("CZYX", specimen(1, 3, 24, 28)), ("CZYX", specimen(1, 2, 20, 22))])
    layers = viewer.open("a.lif", plugin="phidecon")
    assert [(layer.name, layer.visible) for layer in layers] == [("a.lif[0]", True), ("a.lif[1]", False)]


def test_the_result_is_shown_beside_its_residual_and_psf(qtbot, viewer, panel, specimen):
    makers.write_dv("a.dv", specimen(1, 5, 40, 48))
    viewer.open("a.dv", plugin="phidecon")
    assert not panel.compare.isEnabled()
    finish(qtbot, panel, panel.run)
    panel.compare.click()
    assert viewer.grid.enabled
    assert [layer.name for layer in viewer.layers if layer.visible] == [
        "a.dv",
        "a.dv residual",
        "a.dv PSF",
        "a.dv restored",
    ]
    assert viewer.dims.nsteps == (5, 40, 48)
    panel.compare.click()
    assert [layer.name for layer in viewer.layers if layer.visible] == ["a.dv", "a.dv restored"]


def test_the_copied_command_gives_the_panels_result(qtbot, viewer, panel, specimen, command):
    makers.write_dv("it's $a.dv", specimen(1, 3, 24, 28))
    (layer,) = viewer.open("it's $a.dv", plugin="phidecon")
    panel.optics.fields["na"].setValue(1.2)
    panel.strength.setValue(2)
    finish(qtbot, panel, panel.run)
    panel.copy.click()
    command(*shlex.split(QApplication.clipboard().text())[1:])
    assert_allclose(phidecon.read("restored.tif").data.squeeze(), viewer.layers[-1].data, rtol=1e-3)
    layer.scale = (0.25, 0.1, 0.1)
    panel.copy.click()
    assert "dz=250" in QApplication.clipboard().text()


def test_of_a_psf_that_varies_over_the_field_the_middle_one_is_shown(viewer):
    layer = viewer.add_image(np.ones((40, 40)))
    nine = np.arange(9 * 5 * 5).reshape(9, 5, 5)
    result = phidecon.Result(layer.data, {"plan": {"channels": [{}]}}, psf=nine)
    assert_array_equal(Task(layer, "YX", None, {}).psf_of(result), nine[4])
