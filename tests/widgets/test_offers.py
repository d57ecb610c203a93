"""What the widgets suspect, and the buttons that deal with it."""

from dataclasses import replace

import numpy as np
import pytest

import napari_adstv as adstv
from napari_adstv._api import calibrate
from napari_adstv._api.jobs import Job
from napari_adstv._core.noise.model import Doubt
from napari_adstv._core.suspicion import Suspicion
from napari_adstv._layers.samples import fibres
from tests.widgets.driving import click, offered, open_widget, run, wait

IMAGE = fibres((48, 56), 6)


@pytest.fixture
def suspect_the_bright(monkeypatch):
    """Have every job suspect images that are brighter than IMAGE."""
    plan = Job.plan

    def suspicious(job, image, options):
        if np.mean(image[:, :]) > 2 * IMAGE.mean() and not options.keep_defects:
            Suspicion("It is bright.", "Keep it all", {"keep_defects": True}).warn()
        return plan(job, image, options)

    monkeypatch.setattr(Job, "plan", suspicious)


@pytest.mark.usefixtures("suspect_the_bright")
@pytest.mark.parametrize("name", ["Denoise", "Directions"])
def test_an_offer_names_its_channel_and_does_only_that_one_again(viewer, name):
    viewer.add_image(np.stack([IMAGE, IMAGE * 3.0]), channel_axis=0, name=["dna", "actin"])
    widget = open_widget(viewer, name)
    widget(image=viewer.layers["dna"], scope="channels")
    offers = widget.findings.offers
    assert (offers.notes[0].value, widget.status.warnings.value) == ("actin: It is bright.", "")
    new = run(widget, offered(offers)["Keep it all, and run again"])
    assert {layer.name.split()[0] for layer in new} == {"actin"}
    assert new[0].metadata["adstv"]["options"]["keep_defects"]
    assert not offered(offers)
    if name == "Denoise":
        assert widget.findings.verdict.value.count("Removed") == 2


@pytest.mark.usefixtures("suspect_the_bright")
def test_an_offer_stands_by_the_controls_until_there_is_a_result(viewer):
    viewer.add_image(IMAGE * 3.0)
    widget = open_widget(viewer, "Denoise")
    wait(lambda: not widget.preview.busy)
    assert list(offered(widget.offers)) == ["Keep it all"]
    assert run(widget, offered(widget.offers)["Keep it all"]) == []
    assert (widget.keep_defects.value, offered(widget.offers)) == (True, {})
    widget(keep_defects=False)
    wait(lambda: not widget.preview.busy)
    assert (len(offered(widget.offers)), len(offered(widget.findings.offers))) == (0, 1)


@pytest.mark.usefixtures("suspect_the_bright")
def test_a_folders_list_names_the_control_and_a_script_gets_the_keyword(viewer, tmp_path, caplog):
    adstv.write(IMAGE * 3.0, tmp_path / "a.tif")
    widget = open_widget(viewer, "Denoise")
    widget.folder.input.value, widget.folder.output.value = tmp_path, tmp_path / "out"
    run(widget, widget.folder.run_button)
    assert 'It is bright. To keep it all, tick "Keep borders' in widget.folder.log.value
    assert "It is bright. To keep it all, give keep_defects=True." in caplog.text


def test_a_result_is_not_processed_again_without_a_warning(viewer):
    raw = viewer.add_image(IMAGE, name="cell")
    widget = open_widget(viewer, "Denoise")
    widget.image.value = result = widget()
    assert widget.offers.notes[0].value.startswith("cell denoised: This image is already denoised")
    run(widget, offered(widget.offers)["Choose the raw image"])
    assert (widget.image.value, offered(widget.offers)) == (raw, {})
    viewer.layers.remove(raw)
    assert widget.image.value is result
    assert widget.offers.notes[0].value.endswith("Open the raw image.")


@pytest.mark.parametrize(
    ("labels", "buttons"),
    [
        ("tyx", {"Use neighbouring frames": "temporal"}),
        ("zyx", {"Treat it as a volume": "volumetric"}),
        (None, {"Treat it as a volume": "volumetric", "Use neighbouring frames": "temporal"}),
        ("cyx", {}),
    ],
)
def test_a_film_or_a_stack_is_offered_its_mode_with_the_cost(viewer, labels, buttons):
    viewer.add_image(np.stack([IMAGE] * 5), axis_labels=labels)
    widget = open_widget(viewer, "Denoise")
    assert offered(widget.offers).keys() == buttons.keys()
    widget.method.value = "tv"
    assert not offered(widget.offers)
    widget.method.value = "auto"
    for text, option in list(buttons.items())[:1]:
        assert "times as long" in widget.offers.notes[0].value
        offered(widget.offers)[text].native.click()
        assert (widget.arguments(), offered(widget.offers)) == ({option: True}, {})


@pytest.mark.parametrize("name", ["Denoise", "Deconvolve", "ADSTV", "Directions"])
def test_noise_and_repair_are_controls_of_every_widget(viewer, name):
    viewer.add_image(IMAGE)
    widget = open_widget(viewer, name)
    added = widget(noise="white", repair=True, **({"psf": 1.2} if name == "Deconvolve" else {}))
    options = (added[0] if isinstance(added, list) else added).metadata["adstv"]["options"]
    assert (options["noise"], options["repair"]) == ("white", True)


def test_in_doubt_the_other_kind_of_noise_is_offered_once(viewer, monkeypatch):
    estimate = calibrate.estimate_noise

    def unsure(blocks, mapper, kind, camera):
        noise = estimate(blocks, mapper, kind, camera)
        return replace(noise, doubt=Doubt("correlated", 0.4) if kind == "auto" else None)

    monkeypatch.setattr(calibrate, "estimate_noise", unsure)
    viewer.add_image(IMAGE, name="actin")
    widget = open_widget(viewer, "Denoise")
    wait(lambda: not widget.preview.busy)
    assert list(offered(widget.offers)) == ["Remove the grain too"]
    widget()
    said = [
        x.text() for x in widget.native.findChildren(type(widget.found.native)) if x.isVisible()
    ]
    assert [text.split(":")[0] for text in said if "40%" in text] == ["actin"]
    assert "".join(said).count("40%") == 1
    (result,) = run(widget, offered(widget.findings.offers)["Remove the grain too, and run again"])
    np.testing.assert_array_equal(result.data, adstv.denoise(IMAGE, noise="correlated"))


def test_settings_that_do_not_suit_the_image_can_be_dropped(viewer):
    viewer.add_image(IMAGE)
    widget = open_widget(viewer, "Denoise")
    widget(settings=adstv.calibrate(np.random.default_rng(0).normal(IMAGE, 100)))
    (result,) = run(widget, offered(widget.findings.offers)["Forget them, and run again"])
    np.testing.assert_array_equal(result.data, adstv.denoise(IMAGE))


@pytest.mark.parametrize("name", ["ADSTV", "Directions"])
def test_a_saved_result_is_traced_to_its_own_channel_of_the_raw_file(viewer, tmp_path, name):
    path = adstv.write(
        np.stack([IMAGE] * 2), tmp_path / "raw.ome.tif", axes="CYX", channels=["dna", "actin"]
    )
    adstv.denoise_file(path, tmp_path / "clean.ome.tif")
    for stem in ("raw", "clean"):
        viewer.open(tmp_path / f"{stem}.ome.tif", plugin="napari-adstv")
    widget = open_widget(viewer, name)
    widget.image.value = viewer.layers["clean actin"]
    click(offered(widget.offers)["Choose the raw image"])
    assert widget.image.value.name == "raw actin"
