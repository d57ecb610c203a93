"""An image file that records its optics."""

import tifffile


def ome_with_optics(path, channels, nanometres, pixel=100):
    """Write a widefield image of axes CYX, with a wavelength per channel. `pixel` is in nm."""
    count, height, width = channels.shape
    described = "".join(
        f'<Channel ID="Channel:{at}" AcquisitionMode="WideField" EmissionWavelength="{length}"/>'
        for at, length in enumerate(nanometres)
    )
    xml = f"""<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
      <Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.4"/></Instrument>
      <Image ID="Image:0"><ObjectiveSettings ID="Objective:0" RefractiveIndex="1.515"/>
        <Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" SizeX="{width}" SizeY="{height}"
          SizeC="{count}" SizeZ="1" SizeT="1" PhysicalSizeX="{pixel}" PhysicalSizeXUnit="nm"
          PhysicalSizeY="{pixel}" PhysicalSizeYUnit="nm">{described}<TiffData/></Pixels>
      </Image></OME>"""
    tifffile.imwrite(path, channels, photometric="minisblack", description=xml, metadata=None)
    return path
