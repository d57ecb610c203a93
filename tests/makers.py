"""Small files laid out as instruments write them, from the formats' descriptions."""

import struct
import zlib

import h5py
import numpy as np
import tifffile


def counted(*shape, dtype=np.uint16):
    """Pixels that all differ, so that any mix-up of planes shows."""
    return np.arange(np.prod(shape)).reshape(shape).astype(dtype)


def lif_image(name, pixels, axes, tags=None, settings=""):
    """Describe an array as LAS X does. `axes` has (DimID, extent, unit) for each, or "C"."""
    block, dimensions, channels = f"MemBlock_{zlib.crc32(pixels)}", "", ""
    for axis, length, stride in zip(axes, pixels.shape, pixels.strides, strict=True):
        if axis != "C":
            number, extent, unit = axis
            dimensions += (
                f'<DimensionDescription DimID="{number}" NumberOfElements="{length}" Unit="{unit}" '
                f'Origin="{5e-7 * (number == 5)}" Length="{extent}" BytesInc="{stride}" '
                'BitInc="0"/>'
            )
    at = axes.index("C") if "C" in axes else None
    for channel in range(1 if at is None else pixels.shape[at]):
        channels += (
            f'<ChannelDescription DataType="0" ChannelTag="{tags[channel] if tags else 0}" '
            f'Resolution="{8 * pixels.itemsize}" NameOfMeasuredQuantity="" Min="0" Max="1" Unit="" '
            f'LUTName="Green" IsLUTInverted="0" BitInc="0" '
            f'BytesInc="{channel and channel * pixels.strides[at]}"/>'
        )
    xml = (
        f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
        f"<Dimensions>{dimensions}</Dimensions></ImageDescription>"
        f'<Attachment Name="HardwareSetting">{settings}</Attachment></Image></Data>'
        f'<Memory Size="{pixels.nbytes}" MemoryBlockID="{block}"/></Element>'
    )
    return block, xml, pixels.tobytes()


def lif(path, *images):
    children = "".join(xml for _, xml, _ in images)
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data/>'
        f"<Children>{children}</Children></Element></LMSDataContainerHeader>"
    )
    out = struct.pack("<IIBI", 112, 2 * len(xml) + 5, 42, len(xml)) + xml.encode("utf-16-le")
    for name, _, data in images:
        out += struct.pack("<IIBQBI", 112, 2 * len(name) + 14, 42, len(data), 42, len(name))
        out += name.encode("utf-16-le") + data
    path.write_bytes(out)
    return path


def czi(path, blocks, microns=None, times=(), encode=(0, np.ndarray.tobytes)):
    """Write (pixels, start) pairs, where `start` has a place by letter."""

    def add(name, content):
        out.extend(struct.pack("<16sqq", name, len(content), len(content)) + content)
        return len(out) - len(content) - 32

    out, entries = bytearray(), b""
    add(b"ZISRAWFILE", bytes(512))
    for pixels, start in blocks:
        kind = pixels.itemsize - 1 + 3 * (pixels.ndim == 3)
        lengths = {"X": pixels.shape[1], "Y": pixels.shape[0]} | dict.fromkeys(
            start.keys() - {*"YX"}, 1
        )
        entry = struct.pack("<2siqii6xi", b"DV", kind, len(out), 0, encode[0], len(lengths))
        for letter, n in lengths.items():
            entry += struct.pack("<4siifi", letter.encode(), start.get(letter, 0), n, 0, n)
        data, entries = encode[1](pixels), entries + entry
        add(b"ZISRAWSUBBLOCK", struct.pack("<iiq240s", 4, 0, len(data), entry) + b"<a/>" + data)
    sizes = "".join(
        f'<Distance Id="{letter}"><Value>{size}e-6</Value></Distance>'
        for letter, size in (microns or {}).items()
    )
    xml = f"<Metadata><Scaling><Items>{sizes}</Items></Scaling></Metadata>"
    xml = f"<ImageDocument>{xml}</ImageDocument>"
    directory = add(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(blocks)) + entries)
    metadata = add(b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml.encode())
    stamps = struct.pack(f"<256xii{len(times)}d", 0, len(times), *times)
    entry = struct.pack("<2s10xq28x80s", b"A1", add(b"ZISRAWATTACH", stamps), b"TimeStamps")
    attachments = add(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry)
    struct.pack_into("<qq4xq", out, 84, directory, metadata, attachments)
    path.write_bytes(out)
    return path


def czi_planes(pixels, letters="TCZ"):
    """List the planes of an array whose other axes have these letters."""
    places = np.ndindex(pixels.shape[: len(letters)])
    return [(pixels[at], dict(zip(letters, at, strict=True))) for at in places]


def deltavision(path, pixels, order, endian="<", seconds=None):
    """Write TCZYX pixels of 0.1 x 0.1 x 0.25 um, with an extended header if there are `seconds`."""
    frames, channels, slices, height, width = pixels.shape
    turn = [(1, 0, 2), (0, 2, 1), (0, 1, 2)][order]
    notes = np.zeros((frames, channels, slices, 40), f"{endian}f4")
    notes[..., 9] = np.reshape(seconds or [0] * frames, (-1, 1, 1))
    notes[..., 18], notes[..., 19] = [[475], [542]][:channels], [[523], [594]][:channels]
    extended = notes.transpose(*turn, 3).tobytes() if seconds else b""
    header = bytearray(1024)
    for at, form, *values in [
        (0, "4i", width, height, frames * channels * slices, 6),
        (28, "3i3f", 1, 1, 1, 0.1, 0.1, 0.25),
        (92, "ih", len(extended), -16224),
        (128, "2h", 8, 32),
        (180, "2h", frames, order),
        (196, "3h", channels, 525, 600),
    ]:
        struct.pack_into(endian + form, header, at, *values)
    path.write_bytes(
        header + extended + pixels.transpose(*turn, 3, 4).astype(f"{endian}u2").tobytes()
    )
    return path


def imaris(path, pixels, **options):
    """Write TCZYX pixels of 0.5 x 0.25 x 2 um at 1.5 s, padded, with one coarser level."""

    def note(name, **values):
        group = file.require_group(name)
        for key, value in values.items():
            group.attrs[key] = np.frombuffer(str(value).encode(), "S1")

    frames, channels, depth, height, width = pixels.shape
    with h5py.File(path, "w") as file:
        for level, t, c in np.ndindex(2, frames, channels):
            volume = pixels[t, c, :, :: level + 1, :: level + 1]
            name = f"DataSet/ResolutionLevel {level}/TimePoint {t}/Channel {c}"
            note(name, **{f"ImageSize{k}": n for k, n in zip("ZYX", volume.shape, strict=True)})
            padded = np.pad(volume, [(0, -n % 8) for n in volume.shape])
            file[name].create_dataset("Data", data=padded, chunks=(8, 8, 8), **options)
        note("DataSetInfo/Image", X=width, Y=height, Z=depth, Unit="um", Name="BF test")
        note("DataSetInfo/Image", NumericalAperture=1.2, MicroscopeMode="Spinning Disk Confocal")
        note("DataSetInfo/Image", ExtMin0=10, ExtMax0=10 + width / 2, ExtMin1=0, ExtMax1=height / 4)
        note("DataSetInfo/Image", ExtMin2=0, ExtMax2=2 * depth)
        note("DataSetInfo/Channel 0", Name="actin", Color="0 1.000 0", ColorRange="5 900")
        note(
            "DataSetInfo/Channel 0", LSMEmissionWavelength="500-550 nm", LSMExcitationWavelength=488
        )
        times = {f"TimePoint{t + 1}": f"2024-03-01 12:00:{1.5 * t:06.3f}" for t in range(frames)}
        note("DataSetInfo/TimeInfo", **times)
        file["Thumbnail/Data"] = np.zeros((64, 256), np.uint8)
    return path


def scanimage(path, values, first=1, channels=1, **settings):
    """Write a flat page for each value, with the settings in the Software tag."""
    settings = {"hChannels__channelSave": "[1;3]" if channels == 2 else 1} | settings
    text = "".join(f"SI.{key.replace('__', '.')} = {value}\n" for key, value in settings.items())
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        for page, value in enumerate(values):
            frame = first + page // channels
            about = f"frameNumbers = {frame}\nframeTimestamps_sec = {frame / 4}\n"
            plane = np.full((8, 10), value, np.int16)
            file.write(plane, software=text, description=about, metadata=None)
    return path
