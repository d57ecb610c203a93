"""The optics that files record."""

from types import SimpleNamespace
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
import tifffile
import zarr

from napari_adstv import read
from napari_adstv._io import optics
from napari_adstv._io.optics import Optics, leica, nikon, ome, zeiss
from napari_adstv._io.optics.stored import is_transmitted
from tests.optics_files import ome_with_optics

IMAGE = np.zeros((2, 8, 8), np.uint16)
LENSES = '<Objective ID="A" LensNA="0.3"/><Objective ID="B" LensNA="1.2" Immersion="Water"/>'


def from_ome(instrument, settings, channel, inner=""):
    root = fromstring(
        f"<OME><Instrument>{instrument}</Instrument><Image>{settings}"
        f"<Pixels><Channel {channel}>{inner}</Channel></Pixels></Image></OME>"
    )
    return ome.from_ome(root, root[1])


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
        ('AcquisitionMode="SweptFieldConfocal"', {"mode": "slit confocal"}),
        ('AcquisitionMode="StructuredIllumination"', {"mode": "SIM"}),
        ('AcquisitionMode="SpectralImaging" ContrastMethod="Fluorescence"', {}),
        (
            'AcquisitionMode="LaserScanningConfocalMicroscopy" IlluminationType="NonLinear" '
            'ExcitationWavelength="920"',
            {"mode": "two-photon", "wavelength": 0.92},
        ),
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


def test_a_filter_set_and_a_laser():
    parts = """<Filter ID="F"><TransmittanceRange CutIn="500" CutOut="550"/></Filter>
        <FilterSet ID="S"><EmissionFilterRef ID="F"/></FilterSet><Laser ID="L" Wavelength="488"/>"""
    used = '<LightSourceSettings ID="L"/><FilterSetRef ID="S"/>'
    found = from_ome(parts, "", 'ExcitationWavelength="495"', used)
    assert found == (Optics(wavelength=0.525, excitation=0.488),)


@pytest.mark.parametrize("said", ['ContrastMethod="DIC"', 'Name="T-PMT"', 'Name="TL Brightfield"'])
def test_transmitted_light_that_is_filed_as_fluorescence(said):
    channel = f'AcquisitionMode="WideField" IlluminationType="Epifluorescence" {said}'
    assert from_ome("", "", channel) == (Optics("transmitted light"),)


def test_dyes_are_not_taken_for_transmitted_light():
    dyes = (
        "tdTomato",
        "td-Tomato",
        "BFP",
        "trans-Golgi",
        "Transferrin",
        "pHrodo",
        "PH-GFP",
        "pH3",
        "CHD4",
        "S phase",
    )
    assert [*filter(is_transmitted, dyes)] == []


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
    assert zeiss.from_czi(root) == (
        Optics("widefield", 1.4, 1.518, 0.509),
        Optics("transmitted light"),
    )


def test_czi_gives_the_laser_that_was_on():
    root = fromstring(
        """<ImageDocument><Information><Image><Dimensions><Channels><Channel>
          <AcquisitionMode>LaserScanningConfocalMicroscopy</AcquisitionMode>
          <ExcitationWavelength>577</ExcitationWavelength><PinholeSizeAiry>0.7</PinholeSizeAiry>
          <DetectionWavelength><Ranges>580-640</Ranges></DetectionWavelength><LightSourcesSettings>
            <LightSourceSettings><Wavelength>488</Wavelength></LightSourceSettings>
            <LightSourceSettings><LightSource Id="L"/></LightSourceSettings>
            <LightSourceSettings><Wavelength>594</Wavelength><Attenuation>1</Attenuation>
            </LightSourceSettings>
        </LightSourcesSettings></Channel></Channels></Dimensions></Image><Instrument><LightSources>
          <LightSource Id="L"><LightSourceType><Laser><Wavelength>561</Wavelength></Laser>
        </LightSourceType></LightSource></LightSources></Instrument></Information></ImageDocument>"""
    )
    assert zeiss.from_czi(root) == (Optics("confocal", None, None, 0.61, 0.561, 0.7),)


def test_an_older_lif():
    image = fromstring(
        """<Element><Data><Image><Attachment><HardwareSetting>
        <ScannerSettingRecord Identifier="dblPinholeAiry" Variant="1.5"/>
        <FilterSettingRecord Attribute="NumericalAperture" Variant="0.7"/></HardwareSetting>
        <LDM_Block_Sequential_Master><ATLConfocalSettingDefinition/></LDM_Block_Sequential_Master>
        </Attachment></Image></Data></Element>"""
    )
    assert leica.from_lif(image) == (Optics("confocal", 0.7, pinhole=1.5),)


def test_the_scans_of_a_sequential_lif():
    def scan(laser, detectors, more=""):
        return f"""<ATLConfocalSettingDefinition {more}><DetectorList>{detectors}</DetectorList>
          <AotfList><Aotf><LaserLineSetting LaserLine="{laser}" IntensityDev="2"/>
          <LaserLineSetting LaserLine="496" IntensityDev="0"/></Aotf></AotfList>
          <Spectro><MultiBand Channel="1" LeftWorld="{laser + 12}" RightWorld="{laser + 52}"/>
          </Spectro></ATLConfocalSettingDefinition>"""

    def image(channels):
        listed = "<ChannelDescription/>" * channels
        return fromstring(
            f"""<Element><Data><Image><ImageDescription><Channels>{listed}
            </Channels></ImageDescription><Attachment>{main}<LDM_Block_Sequential>
            <LDM_Block_Sequential_List>{scans}</LDM_Block_Sequential_List></LDM_Block_Sequential>
            </Attachment></Image></Data></Element>"""
        )

    hyd = '<Detector Channel="1" IsActive="1"/><Detector Channel="2" IsActive="0"/>'
    trans = '<Detector Channel="100" IsActive="1" ScanType="TLD"/>'
    main = scan(405, hyd, 'NumericalAperture="1.2" RefractionIndex="1.33" PinholeAiry="0.9"')
    scans = scan(488, hyd + trans) + scan(633, hyd, 'IsSTEDActive="1"')
    assert leica.from_lif(image(3)) == (
        Optics("confocal", 1.2, 1.33, 0.52, 0.488, 0.9),
        Optics("transmitted light"),
        Optics("STED", 1.2, 1.33, 0.665, 0.633),
    )
    assert leica.from_lif(image(2)) == (Optics("confocal", 1.2, 1.33, pinhole=0.9),)


@pytest.mark.parametrize(
    ("flags", "description", "mode"),
    [
        ("camera", "", "widefield"),
        ("camera", "CSU-X1, Shutter(CSU): Open", None),
        ("camera", "CSU-W1, Observation Mode: Widefield", "widefield"),
        ("camera", "CSU-W1, Observation Mode: Confocal\nCSU-W1, Disk Position: SoRa", "SoRa"),
        ("camera spinningDiskConfocal", "", "confocal"),
        ("camera sweptFieldConfocalPinhole", "", "confocal"),
        ("camera sweptFieldConfocalSlit", "", "slit confocal"),
        ("camera iSIM", "", "iSIM"),
        ("camera diContrast", "", "transmitted light"),
        ("laserScanConfocal transmitDetector", "", "transmitted light"),
        ("laserScanConfocal multiphoton", "", "two-photon"),
    ],
)
def test_nikons_kinds_of_microscope(flags, description, mode):
    light = SimpleNamespace(name="a", emissionLambdaNm=520, excitationLambdaNm=None)
    lens = {"objectiveNumericalAperture": 1.4, "immersionRefractiveIndex": 1.5}
    microscope = SimpleNamespace(modalityFlags=["fluorescence", *flags.split()], **lens)
    channel = SimpleNamespace(channel=light, microscope=microscope)
    assert nikon.from_nd2([channel], description)[0].mode == mode


def test_lsm():
    band = {"Acquire": 1, "SpiWavelengthStart": 570.0, "SpiWavelengthStop": 630.0}
    lasers = [{"Aquire": line != 594, "Wavelength": line} for line in (488, 561, 594, 633)]
    detectors = [band, {"Acquire": 1, "ChannelName": "ChD"}]
    track = {"Acquire": 1, "DetectionChannels": detectors, "IlluminationChannels": lasers}
    scan = {"Objective": "C-Apochromat 40x/1.20 W Korr", "Tracks": [track, {"Acquire": 0}]}
    found = zeiss.from_lsm({"ScanInformation": scan, "DimensionChannels": 2})
    assert found == (Optics("confocal", 1.2, 1.333, 0.6, 0.561), Optics("transmitted light"))
