"""Writes small files in microscope makers' formats, through their own libraries where those can write."""

import struct
from pathlib import Path

import h5py
import hdf5plugin
import mrcfile
import numpy as np
import zarr
from pylibCZIrw import czi


def write_czi(name, values):
    """From scenes of TCZYX. Each plane is two compressed tiles."""
    with czi.create_czi(name, compression_options="zstd1:") as file:
        for scene, t, c, z in np.ndindex(values.shape[:4]):
            for left, tile in zip((0, 5), np.split(values[scene, t, c, z], [5], axis=1), strict=True):
                place = (100 * scene + left - 7, 3)
                file.write(np.ascontiguousarray(tile), place, {"T": t, "C": c, "Z": z}, scene=scene)
        file.write_metadata(channel_names={0: "green", 1: "red"}, scale_x=1e-7, scale_y=1e-7, scale_z=3e-7)


def write_dv(name, values, lens=10003):
    """From CZYX of uint16, with the lens of this number: by default Olympus 100X/1.35."""
    channels, depth, height, width = values.shape
    header = bytearray(1024)
    struct.pack_into("<4i", header, 0, width, height, channels * depth, 6)
    struct.pack_into("<3i3f", header, 28, 1, 1, 1, 0.1, 0.1, 0.3)
    struct.pack_into("<h", header, 96, -16224)
    struct.pack_into("<h", header, 162, lens)
    struct.pack_into("<2h", header, 180, 1, 0)
    struct.pack_into("<3h", header, 196, channels, 525, 632)
    Path(name).write_bytes(header + values.tobytes())


def write_mrc(name, values):
    with mrcfile.new(name, values) as file:
        file.voxel_size = (1000, 1000, 3000)


def write_ims(name, values):
    """From TCZYX, padded to whole chunks as Imaris does."""

    def describe(group, **texts):
        for key, text in texts.items():
            file.require_group(group).attrs[key] = np.frombuffer(str(text).encode(), "S1")

    depth, height, width = values.shape[2:]
    with h5py.File(name, "w") as file:
        for t, c in np.ndindex(values.shape[:2]):
            group = f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel {c}"
            padded = np.pad(values[t, c], [(0, -length % 4) for length in values.shape[2:]])
            file.create_dataset(f"{group}/Data", data=padded, chunks=(4, 4, 4), **hdf5plugin.LZ4())
            describe(group, ImageSizeX=width, ImageSizeY=height, ImageSizeZ=depth)
            describe(f"DataSetInfo/Channel {c}", Name=("green", "red")[c], LSMEmissionWavelength=("525 nm", "632")[c])
        ends = {f"ExtMax{i}": 5 + extent for i, extent in enumerate((0.1 * width, 0.1 * height, 0.3 * depth))}
        describe("DataSetInfo/Image", ExtMin0=5, ExtMin1=5, ExtMin2=5, **ends, Unit="um", NumericalAperture=1.4)


LEICA_CONFOCAL = """<Attachment Name="HardwareSetting"><ATLConfocalSettingDefinition NumericalAperture="1.3"
RefractionIndex="1.46" Magnification="63" PinholeAiry="1" EmissionWavelengthForPinholeAiryCalculation="580">
<Detector Channel="1" IsActive="1"/><Detector Channel="2" IsActive="0"/><Detector Channel="3" IsActive="1"/>
<Spectro><MultiBand Channel="1" LeftWorld="500" RightWorld="550"/>
<MultiBand Channel="3" LeftWorld="600" RightWorld="700"/></Spectro>
<LaserLineSetting LaserLine="405" IntensityDev="0"/><LaserLineSetting LaserLine="488" IntensityDev="2"/>
<LaserLineSetting LaserLine="552" IntensityDev="9"/></ATLConfocalSettingDefinition></Attachment>"""


def write_lif(name, images, tags=(0, 0, 0)):
    """From pairs of axes and uint16. M is a mosaic's tile. The tags 1, 2 and 3 are red, green and blue."""

    def block(payload):
        return struct.pack("<2i", 0x70, len(payload)) + payload

    def counted(text):
        return struct.pack("<Bi", 0x2A, len(text)) + text.encode("utf-16-le")

    elements, blocks = "", b""
    for number, (axes, values) in enumerate(images):
        strides = dict(zip(axes, values.strides, strict=True))
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="{tags[c]}" Resolution="16" Min="0" '
            f'BytesInc="{c * strides["C"]}" '
            'Max="65535" Unit="" NameOfMeasuredQuantity="" BitInc="0" LUTName="Green" IsLUTInverted="0"/>'
            for c in range(values.shape[axes.index("C")])
        )
        dimensions = "".join(
            f'<DimensionDescription DimID="{"?XYZT?????M".index(axis)}" NumberOfElements="{size}" Origin="0" Unit="m" '
            f'Length="{(size - 1) * (3e-7 if axis == "Z" else 1e-7)}" BytesInc="{strides[axis]}" BitInc="0"/>'
            for axis, size in zip(axes, values.shape, strict=True)
            if axis != "C"
        )
        elements += (
            f'<Element Name="image {number}"><Data><Image><ImageDescription><Channels>{channels}</Channels><Dimensions>'
            f"{dimensions}</Dimensions></ImageDescription>{LEICA_CONFOCAL}</Image></Data>"
            f'<Memory Size="{values.nbytes}" MemoryBlockID="MemBlock_{number}"/></Element>'
        )
        blocks += block(struct.pack("<Bq", 0x2A, values.nbytes) + counted(f"MemBlock_{number}")) + values.tobytes()
    root = f'<LMSDataContainerHeader Version="2"><Element Name="all"><Children>{elements}</Children></Element>'
    Path(name).write_bytes(block(counted(root + "</LMSDataContainerHeader>")) + blocks)


def write_ome_zarr(name, values, version, chunks):
    """From CZYX, in nanometres."""
    axes = [{"name": "c", "type": "channel"}, *({"name": a, "type": "space", "unit": "nanometer"} for a in "zyx")]
    level = {"path": "s0", "coordinateTransformations": [{"type": "scale", "scale": [1, 300, 100, 100]}]}
    attributes = {"multiscales": [{"axes": axes, "datasets": [level]}]}
    group = zarr.create_group(
        name, zarr_format=3 if version == 0.5 else 2, attributes={"ome": attributes} if version == 0.5 else attributes
    )
    group.create_array("s0", data=values, chunks=chunks)
