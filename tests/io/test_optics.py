"""The optics that files record."""

from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
import tifffile
import zarr

from napari_adstv import read
from napari_adstv._io import optics
from napari_adstv._io.optics import Optics
from tests.optics_files import ome_with_optics

IMAGE = np.zeros((2, 8, 8), np.uint16)
LENSES = '<Objective ID="A" LensNA="0.3"/><Objective ID="B" LensNA="1.2" Immersion="Water"/>'


def from_ome(instrument, settings, channel, inner=""):
    root = fromstring(
        f"<OME><Instrument>{instrument}</Instrument><Image>{settings}"
        f"<Pixels><Channel {channel}>{inner}</Channel></Pixels></Image></OME>"
    )
    return optics.from_ome(root, root[1])


def test_ome_tiff(tmp_path):
    path = ome_with_optics(tmp_path / "a.ome.tif", IMAGE, (460, 670))
    assert read(path).optics == tuple(Optics("widefield", 1.4, 1.515, w) for w in (0.46, 0.67))


def test_the_objective_in_use_and_its_immersion():
    channel = 'EmissionWavelength="0.52" EmissionWavelengthUnit="µm" ExcitationWavelength="488"'
    channel += ' AcquisitionMode="SpinningDiskConfocal"'
    found = from_ome(LENSES, '<ObjectiveSettings ID="B"/>', channel)
    assert found == (Optics("confocal", 1.2, 1.333, 0.52, 0.488),)
    assert from_ome(LENSES, "", channel)[0].na is None  # nothing says which


@pytest.mark.parametrize(
    ("channel", "expected"),
    [
        ('EmissionWavelength="0" ExcitationWavelength="nan"', {}),
        ('AcquisitionMode="STED"', {"mode": "STED"}),
        (
            'EmissionWavelength="520" ExcitationWavelength="920"',
            {"mode": "two-photon", "wavelength": 0.92},
        ),
    ],
)
def test_odd_channels_and_an_index_that_cannot_be_right(channel, expected):
    lens = '<Objective ID="A" LensNA="1.4" Immersion="Air"/>'
    assert from_ome(lens, "", channel) == (Optics(na=1.4, **expected),)


def test_a_filter_stands_in_for_the_wavelength():
    glass = '<Filter ID="F"><TransmittanceRange CutIn="500" CutOut="550"/></Filter>'
    path = '<LightPath><EmissionFilterRef ID="F"/></LightPath>'
    assert from_ome(glass, "", "", path) == (Optics(wavelength=0.525),)


def test_a_file_without_optics(tmp_path):
    tifffile.imwrite(tmp_path / "a.ome.tif", IMAGE, metadata={"axes": "CYX"})
    assert read(tmp_path / "a.ome.tif").optics == ()


def test_each_file_of_a_stack_keeps_its_wavelength(tmp_path):
    paths = [
        ome_with_optics(tmp_path / f"a_c{c}.ome.tif", IMAGE[:1], [w])
        for c, w in enumerate((460, 670))
    ]
    assert [each.wavelength for each in read(paths).optics] == [0.46, 0.67]


def test_one_wavelength_is_not_taken_for_all_channels():
    assert optics.for_channels([Optics(na=1.4, wavelength=0.5)], 2) == (Optics(na=1.4),) * 2


def test_a_converted_zarr(tmp_path):
    xml = tifffile.tiffcomment(ome_with_optics(tmp_path / "a.ome.tif", IMAGE, (460, 670)))
    zarr.open_group(tmp_path / "a.zarr", mode="w").create_array("0", data=IMAGE + 1)
    (tmp_path / "a.zarr" / "OME").mkdir()
    (tmp_path / "a.zarr" / "OME" / "METADATA.ome.xml").write_text(xml, "utf-8")
    assert read(tmp_path / "a.zarr").optics == read(tmp_path / "a.ome.tif").optics


def test_nd2_and_metamorph(data):
    assert read(data / "formats" / "cluster.nd2").optics == (
        Optics("confocal", 0.95, 1.0, 0.525, 0.488),
        Optics("confocal", 0.95, 1.0, 0.7, 0.561),
    )
    assert read(data / "wild" / "metamorph.TIF").optics == (Optics(None, 0.95, 1.0, 0.452),)


def test_czi():
    root = fromstring(
        """<ImageDocument><Information><Image>
        <ObjectiveSettings><ObjectiveRef Id="B"/><Medium>Oil</Medium></ObjectiveSettings>
        <Dimensions><Channels>
          <Channel><AcquisitionMode>WideField</AcquisitionMode>
            <EmissionWavelength>509</EmissionWavelength></Channel>
          <Channel><IlluminationType>Transmitted</IlluminationType></Channel>
        </Channels></Dimensions></Image><Instrument><Objectives>
          <Objective Id="A"><LensNA>0.3</LensNA></Objective>
          <Objective Id="B"><LensNA>1.4</LensNA></Objective>
        </Objectives></Instrument></Information></ImageDocument>"""
    )
    assert optics.from_czi(root) == (
        Optics("widefield", 1.4, 1.518, 0.509),
        Optics("transmitted light"),
    )


def test_lif():
    image = """<Element Name="{}"><Data><Image><Attachment><ATLConfocalSettingDefinition
        NumericalAperture="{}" RefractionIndex="1.33"/></Attachment></Image></Data></Element>"""
    root = fromstring(f"<Header>{image.format('a', 0.5)}{image.format('b', 1.2)}</Header>")
    assert optics.from_lif(root, "folder/b") == (Optics("confocal", 1.2, 1.33),)


def test_lsm():
    band = {"Acquire": 1, "SpiWavelengthStart": 570.0, "SpiWavelengthStop": 630.0}
    lasers = [{"Acquire": 1, "Wavelength": line} for line in (488.0, 561.0, 633.0)]
    track = {"Acquire": 1, "DetectionChannels": [band], "IlluminationChannels": lasers}
    scan = {"Objective": "C-Apochromat 40x/1.20 W Korr", "Tracks": [track, {"Acquire": 0}]}
    found = optics.from_lsm({"ScanInformation": scan, "DimensionChannels": 1})
    assert found == (Optics("confocal", 1.2, 1.333, 0.6, 0.561),)
