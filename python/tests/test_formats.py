"""The formats extra: microscopes' files in, and OME-Zarr out."""

import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import makers
import mrc.lenses
import nd2
import numpy as np
import phidecon
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from phidecon._formats.leica import parse_optics
from phidecon._formats.zeiss import parse_metadata

VOXEL = {"x": 0.1, "y": 0.1, "z": 0.3, "unit": "um"}
FEW = ("--lambda", 0.02, "--iterations", 4, "--device", "cpu")
WRITERS = {
    "a.czi": lambda name, values: makers.write_czi(name, values[None, None]),
    "a.dv": makers.write_dv,
    "a.ims": lambda name, values: makers.write_ims(name, values[None]),
    "a.lif": lambda name, values: makers.write_lif(name, [("CZYX", values)]),
    "old.zarr": lambda name, values: makers.write_ome_zarr(name, values, 0.4, (1, 2, 7, 5)),
    "new.zarr": lambda name, values: makers.write_ome_zarr(name, values, 0.5, (2, 1, 4, 64)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_pixels_axes_and_voxels_come_along_whole_or_in_tiles(command, specimen, name):
    values = specimen(2, 3, 22, 26)
    WRITERS[name](name, values)
    image = phidecon.read(name)
    assert_array_equal(image.data, values, strict=True)
    assert (image.axes, image.info["pixel_size"]) == ("CZYX", VOXEL)
    np.save("same.npy", values)
    for source in (name, "same.npy"):
        phidecon.deblur_file(source, f"{source}.npy", "disk:1", lam=0.02, iterations=2, tile=9, device="cpu")
    assert_array_equal(np.load(f"{name}.npy"), np.load("same.npy.npy"))


@pytest.mark.parametrize("name", [name for name in WRITERS if "zarr" not in name])
def test_a_cut_file_is_refused_by_name(command, specimen, name):
    WRITERS[name](name, specimen(2, 3, 22, 26))
    Path(name).write_bytes(Path(name).read_bytes()[:1500])
    with pytest.raises(ValueError, match=f"cannot read '{name}': " + ".*truncated" * (name != "a.czi")):
        phidecon.read(name)


def test_mrc(command, specimen):
    makers.write_mrc("a.mrc", values := specimen(3, 8, 9, dtype="f4"))
    image = phidecon.read("a.mrc")
    assert_array_equal(image.data, values, strict=True)
    assert (image.axes, image.info["pixel_size"]) == ("ZYX", VOXEL)
    Path("cut.mrc").write_bytes(Path("a.mrc").read_bytes()[:-9])
    with pytest.raises(ValueError, match="truncated"):
        phidecon.read("cut.mrc")


def test_scenes_and_tiles_are_series(command, specimen):
    values = specimen(2, 2, 2, 3, 8, 9)
    makers.write_czi("a.czi", values)
    assert "2 images" in phidecon.read("a.czi").info["notes"][0]
    assert_array_equal(phidecon.read("a.czi[1]").data, values[1])
    # The second image is scanned in x and z, so its rows are furthest apart.
    makers.write_lif("a.lif", [("MCZYX", values[0]), ("YCZX", values[1, 0].transpose(2, 0, 1, 3).copy())])
    assert_array_equal(phidecon.read("a.lif", series=1).data, values[0, 1])
    assert_array_equal(phidecon.read("a.lif", series=2).data, values[1, 0])
    with pytest.raises(ValueError, match="no series 3: it holds 3 images"):
        phidecon.read("a.lif", series=3)


@pytest.mark.parametrize(
    ("name", "optics"),
    [
        ("a.dv", ["widefield:", "na=1.35", "wavelength=632", "index=1.515", "dxy=100", "dz=300"]),
        ("a.ims", ["widefield:", "na=1.4", "wavelength=632", "index=1.515"]),
        ("a.lif", ["confocal:", "na=1.3", "wavelength=630", "excitation=552", "index=1.46", "pinhole=0.921"]),
    ],
)
def test_restore_needs_no_psf_where_the_file_knows_its_microscope(command, specimen, name, optics):
    WRITERS[name](name, specimen(2, 3, 22, 26))
    _, second = command.summary("restore", name, "-o", "out.tif", "--prior", "tv", *FEW)["psf"]
    assert [word for word in optics if word not in second] == []


def test_zeiss_optics_are_those_of_the_objective_in_use():
    metadata = parse_metadata("""<ImageDocument><Metadata><Information><Instrument><Objectives>
    <Objective Id="a"><LensNA>0.3</LensNA></Objective>
    <Objective Id="b"><LensNA>1.2</LensNA><Immersion>Water</Immersion></Objective></Objectives></Instrument>
    <Image><ObjectiveSettings><ObjectiveRef Id="b"/></ObjectiveSettings><Dimensions><Channels><Channel Name="EGFP">
    <AcquisitionMode>LaserScanningConfocalMicroscopy</AcquisitionMode><PinholeSizeAiry>2</PinholeSizeAiry>
    <EmissionWavelength>510</EmissionWavelength><ExcitationWavelength>488</ExcitationWavelength></Channel></Channels>
    </Dimensions></Image></Information></Metadata></ImageDocument>""")
    (channel,) = metadata.optics.channels
    assert (metadata.optics.na, metadata.optics.index, metadata.channel_names) == (1.2, 1.333, ["EGFP"])
    assert (channel.mode, channel.emission, channel.excitation) == ("confocal", 0.51, 0.488)
    assert channel.pinhole == pytest.approx(2 * 1.22 * 0.51 / 1.2)


def nikon_file(monkeypatch, axes, values, experiment=(), channels=None, description=""):
    """Nothing writes ND2, so a stand-in takes the reader's place. Each frame is taken 250 ms after the last."""
    lens = nd2.structures.Microscope(60, "", 0.95, 1, 1.0, None, 38.3, ["fluorescence", "laserScanConfocal"])
    light = nd2.structures.ChannelMeta("FITC", 0, nd2.structures.Color(7, 255, 0), 525, None)
    volume = SimpleNamespace(axesCalibrated=(True, True, False))
    file = SimpleNamespace(
        sizes=dict(zip(axes, values.shape, strict=True)),
        dtype=values.dtype,
        is_legacy=False,
        attributes=SimpleNamespace(compressionType=None),
        experiment=experiment,
        text_info={"description": description},
        metadata=SimpleNamespace(
            channels=[
                SimpleNamespace(channel=c, microscope=m, volume=volume) for c, m in channels or [(light, lens)] * 2
            ]
        ),
        frame_metadata=lambda i: SimpleNamespace(
            channels=[
                SimpleNamespace(
                    time=nd2.structures.TimeStamp(2458970.75, 250 * i),
                    position=SimpleNamespace(stagePositionUm=(100 * i, -5.5, 7)),
                )
            ]
        ),
        voxel_size=lambda: (0.1, 0.1, 1),
        read_frame=values.reshape(-1, *values.shape[-3:]).__getitem__,
        close=lambda: None,
    )
    monkeypatch.setattr(nd2, "ND2File", lambda _: file)
    Path("a.nd2").write_bytes(b"\xda\xce\xbe\x0a")
    return "a.nd2"


def test_nikon_frames_go_to_their_positions_times_and_planes(command, specimen, monkeypatch):
    image = phidecon.read(nikon_file(monkeypatch, "TPZCYX", values := specimen(2, 3, 4, 2, 8, 9)), series=2)
    assert_array_equal(image.data, values[:, 2])
    assert (image.axes, image.info["pixel_size"]) == ("TZCYX", {"x": 0.1, "y": 0.1, "unit": "um"})
    assert image.info["optics"]["channels"][1] == {"emission": 0.525, "pinhole": 38.3, "mode": "confocal"}
    assert image.info["channel_colours"] == ["07FF00"] * 2
    assert (image.info["origin"], image.info["acquired"]) == (
        {"x": 800, "y": -5.5, "z": 7},
        "2020-05-01T06:00:00+00:00",
    )


def nikon_channel(name, emission=None, flags=("fluorescence", "camera")):
    lens = nd2.structures.Microscope(60, "Plan Apo 60x Oil", 1.4, 1, 1.0, None, None, list(flags))
    return nd2.structures.ChannelMeta(name, 0, nd2.structures.Color(7, 255, 0), emission, None), lens


def test_nikon_channels_are_taken_for_what_they_are(command, specimen, monkeypatch):
    channels = [nikon_channel(*each) for each in (("a", 520), ("mCherry",), ("Mono",), ("DIC", 520), ("actin",))]
    wheel = "FilterChanger(Turret-Lo): 2 ({})\n Exposure: 20 ms\n"
    text = "".join(f"Plane #{i + 1}:\n" + wheel.format("TxRed" if i == 4 else "Empty") for i in range(5))
    info = phidecon.read(nikon_file(monkeypatch, "CYX", specimen(5, 20, 20), (), channels, text)).info
    lights = info["optics"]["channels"]
    assert (info["optics"]["index"], lights[1], lights[4]) == (
        1.515,
        {"emission": 0.615, "exposure": 0.02},
        {"exposure": 0.02},
    )
    summary = phidecon.deblur_file("a.nd2", "out.tif", "disk:1", lam=0.02, iterations=2, device="cpu")
    assert [channel["spec"] == "none" for channel in summary["plan"]["channels"]] == [False, False, True, True, False]


def test_a_nikon_disk_is_in_place_unless_a_channel_says_otherwise(command, specimen, monkeypatch):
    text = "".join(
        f"Plane #{i}:\nCSU-W1 Observation Mode:{mode}\n" for i, mode in enumerate(("", " Widefield", " Confocal"))
    )
    name = nikon_file(monkeypatch, "CYX", specimen(3, 20, 20), (), [nikon_channel("a", 520)] * 3, text)
    lights = phidecon.read(name).info["optics"]["channels"]
    assert [light.get("mode") for light in lights] == ["spinningdisk", None, "spinningdisk"]


@pytest.mark.parametrize("flag", ["SIM", "iSIM", "RCM", "liveSR"])
def test_nikon_super_resolution_gets_no_widefield_psf(command, specimen, monkeypatch, flag):
    channels = [nikon_channel("a", 520, ("fluorescence", flag))] * 2
    with pytest.raises(ValueError, match="has no model"):
        phidecon.restore_file(nikon_file(monkeypatch, "ZCYX", specimen(4, 2, 20, 20), (), channels), "out.tif")


def test_a_zeiss_transmitted_detector_and_a_scenes_place_are_known():
    metadata = parse_metadata(
        """<ImageDocument><Metadata><Information><Instrument><Detectors><Detector Id="d" Name="T PMT"/></Detectors>
    </Instrument><Image><Dimensions><Channels><Channel Name="Ch3">
    <DetectorSettings><Detector Id="d"/></DetectorSettings>
    <AcquisitionMode>LaserScanningConfocalMicroscopy</AcquisitionMode></Channel></Channels><S><Scenes><Scene/>
    <Scene><CenterPosition>-10.5,20</CenterPosition></Scene></Scenes></S></Dimensions></Image></Information></Metadata>
    </ImageDocument>""",
        scene=1,
    )
    assert (metadata.optics.channels[0].mode, metadata.origin) == ("transmitted light", {"x": -10.5, "y": 20})


def test_a_zarr_store_keeps_the_optics(command, specimen):
    makers.write_lif("a.lif", [("CZYX", specimen(2, 3, 8, 9))])
    command("convert", "a.lif", "-o", "a.zarr")
    assert phidecon.read("a.zarr").info["optics"] == phidecon.read("a.lif").info["optics"]


@pytest.mark.parametrize(("asked", "average", "seconds"), [(2000, 2100, 2), (0, 2100, 2.1), (0, 0, 0.25)])
def test_nikon_colour_has_red_first_and_a_time_lapse_has_its_interval(
    command, specimen, monkeypatch, asked, average, seconds
):
    loop = nd2.structures.TimeLoop(4, 0, nd2.structures.TimeLoopParams(0, asked, 0, nd2.structures.PeriodDiff(average)))
    image = phidecon.read(nikon_file(monkeypatch, "TYXS", values := specimen(4, 8, 9, 3), [loop]))
    assert_array_equal(image.data, values[..., ::-1])
    assert image.info["frame_interval"] == seconds


def test_leicas_earlier_bands_and_blue_first_colour_mislead_nobody(command, specimen):
    earlier = '<PreLambdaSpectro><MultiBand Channel="1" LeftWorld="380" RightWorld="385"/></PreLambdaSpectro></ATL'
    optics = parse_optics(ElementTree.fromstring(f"<a>{makers.LEICA_CONFOCAL.replace('</ATL', earlier)}</a>"))
    assert [(channel.mode, channel.emission) for channel in optics.channels] == [
        ("confocal", 0.525),
        ("confocal", 0.63),
    ]
    makers.write_lif("a.lif", [("YXC", values := specimen(8, 9, 3))], tags=(3, 2, 1))
    assert_array_equal(phidecon.read("a.lif").data, values[..., ::-1])


def test_a_deltavision_lens_is_as_the_table_has_it(command, specimen):
    for number, lens in mrc.lenses.D.items():
        if "lensNA" in lens and number < 2**15:
            makers.write_dv(f"{number}.dv", specimen(2, 1, 2, 2), number)
            optics = phidecon.read(f"{number}.dv").info["optics"]
            assert optics["na"] == lens["lensNA"]
            if index := {"Oil": 1.515, "Water": 1.333, "Air": 1}.get(lens.get("immersion")):
                assert optics["index"] == index


def test_an_old_zarr_store_has_its_nested_chunks_found_and_an_empty_vast_one_is_refused(command, specimen):
    values, nested = specimen(2, 8, 9), {"name": "v2", "separator": "/"}
    zarr.create_array("a.zarr", data=values, chunks=(1, 4, 4), zarr_format=2, chunk_key_encoding=nested)
    header = json.loads(Path("a.zarr/.zarray").read_text())
    del header["dimension_separator"]
    Path("a.zarr/.zarray").write_text(json.dumps(header))
    assert_array_equal(phidecon.read("a.zarr").data, values)
    zarr.create_array("vast.zarr", shape=(10**6, 10**6), dtype="u2")
    assert "stores 0 of their chunks" in command("info", "vast.zarr", status=2).stderr


def test_a_zarr_result_keeps_its_place_and_colours_and_replaces_no_labels(command, specimen):
    makers.write_ome_zarr("a.zarr", specimen(2, 3, 8, 9), 0.4, (1, 1, 8, 9))
    group = zarr.open_group("a.zarr")
    pyramids = group.attrs["multiscales"]
    pyramids[0]["datasets"][0]["coordinateTransformations"] += [
        {"type": "translation", "translation": [0, 0, -5e3, 7e3]}
    ]
    group.attrs.update(multiscales=pyramids, omero={"channels": [{"color": "FF0000"}, {"color": "123456"}]})
    group.create_group("labels")
    command("deblur", "a.zarr", "--psf", "disk:1", *FEW, "-o", "out.zarr")
    written = zarr.open_group("out.zarr").attrs
    assert written["multiscales"][0]["datasets"][0]["coordinateTransformations"][1]["translation"] == [0, 0, -5, 7]
    assert [channel["color"] for channel in written["omero"]["channels"]] == ["FF0000", "123456"]
    assert "holds more" in command("convert", "a.zarr", "-o", "a.zarr", "--overwrite", status=2).stderr


def test_a_folder_of_microscopes_files_is_a_batch(command, specimen):
    Path("raw").mkdir()
    for name in ("a.dv", "a2.lif"):
        WRITERS[name.replace("2", "")](f"raw/{name}", specimen(2, 3, 8, 9))
    command("deblur", "raw", "--psf", "disk:1", *FEW, "-o", "out/")
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.tif", "a2.tif"]


def test_the_zarr_that_we_write_is_valid_and_reads_back(command, specimen):
    values = specimen(2, 3, 2, 10, 12)
    metadata = {"axes": "TZCYX", "Channel": {"Name": ["<a>", "b"]}, "TimeIncrement": 2}
    sizes = {f"PhysicalSize{axis.upper()}": VOXEL[axis] for axis in "xyz"}
    tifffile.imwrite("a.ome.tif", values, metadata=metadata | sizes, photometric="minisblack")
    command("convert", "a.ome.tif", "-o", "out.zarr")
    from ome_zarr_models.v04.image import Image  # here, since Wine 8 cannot load it

    Image.from_zarr(zarr.open_group("out.zarr", mode="r"))
    image = phidecon.read("out.zarr")
    assert_array_equal(image.data, values.transpose(0, 2, 1, 3, 4), strict=True)
    assert (image.info["pixel_size"], image.info["frame_interval"], image.info["channel_names"]) == (
        VOXEL,
        2,
        ["<a>", "b"],
    )


def test_only_a_store_is_replaced_and_only_with_overwrite(command, specimen):
    np.save("in.npy", specimen(12, 14))
    job = {"psf": "disk:1", "iterations": 2, "device": "cpu"}
    phidecon.deblur_file("in.npy", "out.zarr", lam=0.01, **job)
    with pytest.raises(ValueError, match="it exists; --overwrite"):
        phidecon.deblur_file("in.npy", "out.zarr", lam=0.02, **job)
    phidecon.deblur_file("out.zarr", "out.zarr", lam=0.03, overwrite=True, again=True, **job)
    assert zarr.open_group("out.zarr").attrs["phidecon"]["lambda"] == 0.03
    Path("notes.zarr").write_text("mine")
    with pytest.raises(ValueError, match="is not a Zarr store"):
        phidecon.deblur_file("in.npy", "notes.zarr", lam=0.02, overwrite=True, **job)
    assert sorted(os.listdir()) == ["in.npy", "notes.zarr", "out.zarr"]  # noqa: PTH208


def test_a_changed_store_is_not_resumed(command, specimen):
    makers.write_ome_zarr("a.zarr", specimen(1, 1, 40, 40), 0.4, (1, 1, 20, 20))
    job = {"psf": "disk:1", "lam": 0.02, "iterations": 4, "tile": 15, "device": "cpu"}
    phidecon.deblur_file("a.zarr", "out.npy", callback=lambda step: step.fraction < 0.1, **job)
    zarr.open_array("a.zarr/s0")[0, 0, 30, 30] += 1
    with pytest.raises(ValueError, match="input"):
        phidecon.deblur_file("a.zarr", "out.npy", resume=True, **job)


@pytest.mark.parametrize("name", ["a.dv", "a.lif", "old.zarr"])
def test_a_large_file_stays_within_the_memory_budget(command, name):
    values = np.full((2, 24, 1024, 1024), 9, "u2")
    if name == "old.zarr":
        makers.write_ome_zarr(name, values, 0.4, (1, 4, 512, 512))
    else:
        WRITERS[name](name, values)
    flags = ("--psf", "disk:1", "--memory", "200M", "--lambda", 0.02, "--iterations", 0, "--device", "cpu")
    summary = command.summary("deblur", name, *flags, "--output-type", "uint8", "-o", "out.zarr")
    assert summary["peak_resident_bytes"] < 200 << 20
    assert zarr.open_array("out.zarr/0")[1, 23, 1000, 1000] == 9


def test_without_the_extra_or_the_package_the_error_says_what_to_install(command, specimen):
    makers.write_dv("a.dv", specimen(2, 3, 8, 9))
    script = "import sys; sys.modules['mrc'] = None; from phidecon.__main__ import main; sys.exit(main())"
    without = subprocess.run(
        [sys.executable, "-c", script, "info", "a.dv"], capture_output=True, text=True, check=False
    )
    for result in (without, command.plain("info", "a.dv"), command.plain("psf", "disk:1", "-o", "psf.zarr")):
        assert result.returncode == 2
        assert "phidecon[formats]" in result.stderr
    assert json.loads(command("info", "a.dv", "--json").stdout)["channel_names"] == ["525 nm", "632 nm"]


def test_a_file_that_was_deconvolved_already_is_refused(command, specimen):
    makers.write_dv("a.dv", specimen(2, 3, 12, 12))
    flags = ("restore", "a.dv", "--prior", "tv", "--lambda", 0.01, "--iterations", 1, "-o", "out.npy", "--overwrite")
    assert "deconvolved" not in command(*flags).stderr
    with Path("a.dv").open("r+b") as file:
        file.seek(224)  # the first title
        file.write(b"DECON3D: 4 0.1")
    with pytest.raises(ValueError, match=r"'a.dv' was deconvolved already \(its title has DECON3D\).*--again"):
        phidecon.restore_file("a.dv", "b.npy")
    command(*flags, "--again")
    marked = "<ImageDocument><Metadata><DeconvolutionType>Iterative</DeconvolutionType></Metadata></ImageDocument>"
    assert "DeconvolutionType" in parse_metadata(marked).deconvolved_by
