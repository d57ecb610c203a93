import contextlib
import http.server
import json
import pickle
import threading
import time
from functools import partial
from pathlib import Path

import fsspec
import numpy as np
import pytest
import zarr

from napari_adstv import denoise_file, read, write
from napari_adstv._io.formats import location_of
from napari_adstv._io.readers import zarr_stores
from tests.files import ome_zarr, plate, specimen

IMAGE = specimen((2, 32, 48))


class Handler(http.server.SimpleHTTPRequestHandler):
    """Serves a folder, with no ranges. `server.faults` lists what befalls a key's requests."""

    def do_GET(self):
        self.server.asked.append(self.path)
        faults = self.server.faults.get(self.path.partition("?")[0])
        fault = faults.pop(0) if faults else None
        if isinstance(fault, int):
            self.send_error(fault)
        elif fault in ("cut", "cut, unannounced"):
            with open(self.translate_path(self.path), "rb") as file:
                data = file.read()
            self.send_response(200)
            if fault == "cut":
                self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data[: len(data) // 2])
        elif fault != "hang up":
            time.sleep(fault or 0)
            with contextlib.suppress(ConnectionError):
                super().do_GET()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setattr(zarr_stores, "PAUSES", (0, 0))
    handler = partial(Handler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        running.asked, running.faults = [], {}
        running.url = f"http://127.0.0.1:{running.server_port}"
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield running
        running.shutdown()


@pytest.mark.parametrize("options", [{}, {"version": 3}, {"version": 3, "shards": (1, 32, 32)}])
def test_an_address_is_read_lazily(tmp_path, server, options):
    ome_zarr(tmp_path / "my cells.zarr", IMAGE, **options)
    source = read(f"{server.url}/my%20cells.zarr/?token=secret")
    assert all(path.endswith("?token=secret") for path in server.asked)
    assert not any(path.partition("?")[0][-1].isdigit() for path in server.asked)
    assert (source.axes, source.spacing, source.path.name) == ("CYX", (0.5, 0.5), "my cells.zarr")
    assert "secret" not in f"{source.path} {source.path!r}"
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(source.data)), IMAGE)


@pytest.mark.parametrize("fault", [500, 503, 429, 403, "cut", "cut, unannounced", "hang up", 0.5])
def test_a_failing_chunk_is_an_error(tmp_path, server, monkeypatch, fault):
    ome_zarr(tmp_path / "a.zarr", IMAGE)
    source = read(f"{server.url}/a.zarr")
    if fault == 0.5:
        monkeypatch.setattr(zarr_stores, "PATIENCE", 0.05)
    server.faults["/a.zarr/0/1.1.2"] = [fault] * 9
    with pytest.raises(ValueError, match=rf"^Cannot read {server.url}/a.zarr: .*0/\d\.\d\.\d"):
        source.data.compute()


def test_slow_chunks_and_passing_faults_are_waited_for(tmp_path, server):
    ome_zarr(tmp_path / "a.zarr", IMAGE)
    server.faults |= {"/a.zarr/0/0.0.0": [0.2], "/a.zarr/0/1.1.2": [503, "cut"]}
    np.testing.assert_array_equal(read(f"{server.url}/a.zarr").data, IMAGE)


@pytest.mark.parametrize("remote", [False, True])
def test_an_absent_chunk_is_never_silent(tmp_path, server, caplog, remote):
    base = server.url if remote else tmp_path
    ome_zarr(tmp_path / "a.zarr", IMAGE)
    (tmp_path / "a.zarr/0/1.1.2").unlink()
    assert not read(f"{base}/a.zarr").data[1, 16:, 32:].compute().any()
    assert "lacks chunks, such as 0/1.1.2" in caplog.text
    write(IMAGE, tmp_path / "ours.zarr", axes="CYX")  # which leaves out none
    (tmp_path / "ours.zarr/0/0/0/0").unlink()
    with pytest.raises(ValueError, match="chunk 0/0/0/0 is missing"):
        read(f"{base}/ours.zarr").data.compute()


def test_addresses_without_an_image(server):
    with pytest.raises(ValueError, match=r"a\.tif: the server has no zarr image"):
        read(f"{server.url}/a.tif")
    server.faults["/a.zarr/zarr.json"] = [403] * 9
    with pytest.raises(ValueError, match="refuses access"):
        read(f"{server.url}/a.zarr")
    server.faults["/a.zarr/zarr.json"] = [500] * 9
    with pytest.raises(ValueError, match="answered 500"):
        read(f"{server.url}/a.zarr")


def test_a_run_from_an_address(tmp_path, server):
    ome_zarr(tmp_path / "a.zarr", IMAGE)
    options = {"method": "tv", "tau": 3}
    local = denoise_file(tmp_path / "a.zarr", tmp_path / "local.tif", **options)
    server.faults["/a.zarr/0/1.1.2"] = [500] * 99
    with pytest.raises(ValueError, match="answered 500"):
        denoise_file(f"{server.url}/a.zarr", tmp_path / "b.tif", **options)
    assert not (tmp_path / "b.tif").exists()
    server.faults.clear()
    result = read(denoise_file(f"{server.url}/a.zarr?key=secret", tmp_path / "b.tif", **options))
    np.testing.assert_array_equal(result.data, read(local).data)
    assert result.record["inputs"]["image"]["path"] == f"{server.url}/a.zarr"


@pytest.mark.parametrize("private", [False, True])
def test_s3_is_tried_without_an_account_first(tmp_path, monkeypatch, private):
    class Bucket:
        async_impl = False

        def __init__(self, protocol, anon):
            self.anon = anon
            logins.append(not anon)

        def cat_file(self, url):
            if private and self.anon:
                raise PermissionError(url)
            return (tmp_path / url.removeprefix("s3://bucket/")).read_bytes()

    logins = []
    ome_zarr(tmp_path / "a.zarr", IMAGE)
    monkeypatch.setattr(fsspec, "filesystem", Bucket)
    np.testing.assert_array_equal(read("s3://bucket/a.zarr").data, IMAGE)
    assert any(logins) == private


@pytest.mark.parametrize(("scheme", "package"), [("s3", r"\[s3\]"), ("gs", "gcsfs")])
def test_a_protocol_names_what_to_install(monkeypatch, scheme, package):
    def lacking(*_, **__):
        raise ImportError

    monkeypatch.setattr(fsspec, "filesystem", lacking)
    with pytest.raises(ValueError, match=f"pip install .*{package}"):
        read(f"{scheme}://bucket/a.zarr")


def test_a_file_address_is_a_path(tmp_path):
    assert read(ome_zarr(tmp_path / "a b.zarr", IMAGE).as_uri()).path == tmp_path / "a b.zarr"
    assert location_of("path", "file://nas/my%20lab/a.tif") == Path("//nas/my lab/a.tif")


@pytest.mark.parametrize("remote", [False, True])
def test_a_plates_wells_and_fields(tmp_path, server, remote):
    plate(tmp_path / "p.zarr")
    base = f"{server.url if remote else tmp_path}/p.zarr"
    for source in (read(base, series=3), read(f"{base}/B/10/1"), read(f"{base}/B/10", series=1)):
        assert dict(source._place) == {"well": "B10", "field": "1"}
        np.testing.assert_array_equal(source.data, specimen((2, 32, 48), seed=3))
    assert read(base, series=0).series_name == "B/2/0"


def test_colours_and_windows_for_some_of_the_channels(tmp_path):
    channels = [
        {"label": "dna", "color": "0000FF", "window": {"start": 10, "end": 200}},
        {"color": "FFFFFF", "inverted": True, "window": {"start": 0, "end": 0}},
    ]
    source = read(ome_zarr(tmp_path / "a.zarr", specimen((3, 8, 8)), omero={"channels": channels}))
    assert source.channels == ("dna", "", "")
    assert source.colours == ("#0000ff", ("#ffffff", "#000000"), None)
    assert source.display_ranges == ((10, 200), None, None)


@pytest.mark.parametrize("codec", ["blosc", "zstd", "gzip", "none", "shards"])
def test_a_chunk_cut_short_is_refused(tmp_path, codec):
    codecs = {"blosc": zarr.codecs.BloscCodec(), "gzip": zarr.codecs.GzipCodec(), "none": None}
    options = {"compressors": codecs.get(codec, "auto"), "version": 3}
    ome_zarr(
        tmp_path / "a.zarr", IMAGE, shards=(1, 32, 32) if codec == "shards" else None, **options
    )
    chunk = tmp_path / "a.zarr/0/c/1/0/0"
    whole = chunk.read_bytes()
    for end in (0, len(whole) - 1, *np.random.default_rng(0).integers(1, len(whole), 6)):
        chunk.write_bytes(whole[:end])
        with pytest.raises(ValueError, match=r"^Cannot read .*truncated or damaged.*$"):
            read(tmp_path / "a.zarr").data.compute()


@pytest.mark.parametrize(
    ("typed", "outcome"),
    [
        ('[1, "0.5", "0.5"]', None),
        ("[null, 0.5, 0.5]", None),
        ("[Infinity, 0.5, 0.5]", None),
        ('[1, "n/a", 0.5]', "not a number for each of its 3 axes"),
        ("[0.5, 0.5]", "not a number for each of its 3 axes"),
        ("[1, 0.5, 0.5,]", "metadata are not valid JSON"),
    ],
)
def test_a_scale_that_was_edited_by_hand(tmp_path, typed, outcome):
    attributes = ome_zarr(tmp_path / "a.zarr", IMAGE) / ".zattrs"
    text = json.dumps(json.loads(attributes.read_bytes()))
    attributes.write_text(text.replace("[1, 0.5, 0.5]", typed))
    with pytest.raises(ValueError, match=outcome) if outcome else contextlib.nullcontext():
        assert read(tmp_path / "a.zarr").spacing == (0.5, 0.5)
