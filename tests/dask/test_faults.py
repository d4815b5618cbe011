import gc
import json
import os
import secrets
import shutil
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from systems import WINDOWS

import romindex
import romindex.dask
from romindex.dask import _manifest

X = np.random.default_rng(0).standard_normal((40, 6))
ROWS = list(range(40))


def built(folder, rows=X, **options):
    return romindex.dask.build(da.from_array(rows, chunks=(10, 6)), folder, **options)


def nearest(index):
    return index.search(X, 1).ids[:, 0].tolist()


def assert_holds_only(folder, index):
    assert sorted(map(str, folder.iterdir())) == sorted([str(folder / "manifest.json"), *index.shards])


def arrange_death(client, function, marker):
    """The first worker to call the function for a second time ends there, with no cleaning up."""

    def patch():
        import importlib
        import os

        module, name = function.rsplit(".", 1)
        home = importlib.import_module(module)
        original, calls = getattr(home, name), []

        def fatal(*arguments):
            calls.append(None)
            if len(calls) == 2:
                try:
                    os.mkdir(marker)
                except FileExistsError:
                    setattr(home, name, original)
                else:
                    os._exit(1)
            return original(*arguments)

        setattr(home, name, fatal)

    client.run(patch)


def test_a_worker_dies_while_writing_a_shard(client, tmp_path):
    arrange_death(client, "romindex._index.saving.files.write_archive", str(tmp_path / "died"))
    index = built(tmp_path / "shards", client=client)
    assert (tmp_path / "died").exists()
    assert nearest(index) == ROWS
    assert_holds_only(tmp_path / "shards", index)


def test_a_worker_dies_in_a_search(client, tmp_path):
    index = built(tmp_path / "shards", client=client)
    arrange_death(client, "romindex.dask._jobs._search_one", str(tmp_path / "died"))
    found = index.search(X, 40)
    assert (tmp_path / "died").exists()
    np.testing.assert_array_equal(found.ids, np.argsort(np.linalg.norm(X[:, None] - X, axis=2)))
    assert nearest(index) == ROWS


def test_only_workers_touch_vectors_and_each_verifies_its_shards_once(client, tmp_path):
    caller, log = os.getpid(), str(tmp_path / "verified")

    def on_a_worker(block):
        assert os.getpid() != caller
        return block

    def log_verifications():
        from romindex.dask import _manifest, _serving

        def logged(file):
            with open(log, "a") as out:
                print(file.name, file=out)
            return _manifest.file_digest(file)

        _serving.file_digest = logged

    data = da.from_array(X, chunks=(10, 6)).map_blocks(on_a_worker, meta=X[:0])
    client.run(log_verifications)
    with client.as_current():
        index = romindex.dask.build(data, tmp_path / "shards")
        assert nearest(index) == nearest(index) == nearest(index) == ROWS
    assert sorted(Path(log).read_text().splitlines()) == index.shards


def flip_a_stored_bit(path, other):
    place = path.read_bytes().index(X[25].astype(np.float32).tobytes())
    with open(path, "r+b") as file:
        file.seek(place)
        byte = file.read(1)[0]
        file.seek(place)
        file.write(bytes([byte ^ 1]))


DAMAGE = {
    "missing": lambda path, other: path.unlink(),
    "truncated": lambda path, other: os.truncate(path, 100),
    "swapped": lambda path, other: shutil.copyfile(other, path),
    "flipped": flip_a_stored_bit,
}


def free_the_name(path):
    """Windows will not cut a mapped file, so there a copy takes its place."""
    if WINDOWS and path.exists():
        shutil.copyfile(path.rename(path.with_name(secrets.token_hex(6))), path)


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_shard_is_named_even_if_it_was_sound_when_first_mapped(damage, client, tmp_path):
    remote, local = built(tmp_path, client=client), romindex.dask.load(tmp_path, client=False)
    assert nearest(remote) == nearest(local) == ROWS
    path = Path(remote.shards[2])
    sound = path.read_bytes()
    free_the_name(path)
    DAMAGE[damage](path, remote.shards[1])
    for attempt in (lambda: remote, lambda: local, lambda: romindex.dask.load(tmp_path)):
        with pytest.raises(romindex.IndexFileError, match=f"{path.name} is (missing|damaged)"):
            attempt().search(X[0], allow=[0])
    free_the_name(path)
    path.write_bytes(sound)
    assert nearest(remote) == nearest(local) == ROWS


def test_a_rebuild_replaces_everything_of_the_old_set_and_nothing_else(client, tmp_path):
    old = built(tmp_path, client=client)
    assert nearest(old) == ROWS
    (tmp_path / "notes.txt").write_text("mine")
    new = built(tmp_path, X[::-1], client=client)
    assert nearest(new) == nearest(romindex.dask.load(tmp_path, client=client)) == ROWS[::-1]
    with pytest.raises(romindex.IndexFileError, match="has been rebuilt"):
        nearest(old)
    (tmp_path / "notes.txt").unlink()
    assert_holds_only(tmp_path, new)

    def mapped():
        from romindex.dask import _serving

        return list(_serving._WORKER_SHARDS._open)

    assert not set(old.shards) & set().union(*client.run(mapped).values())


def test_old_shards_that_cannot_be_deleted_are_not_served_and_go_with_the_next_build(tmp_path, monkeypatch):
    old, remove = built(tmp_path), os.remove
    assert nearest(old) == ROWS

    def keep_shards(path):
        if any(str(path).startswith(shard) for shard in kept):
            raise PermissionError("it is mapped")
        remove(path)

    kept = old.shards
    with monkeypatch.context() as patch:
        patch.setattr(os, "remove", keep_shards)
        built(tmp_path, X[::-1])
    assert len(list(tmp_path.glob("shard-*"))) == 8
    with pytest.raises(romindex.IndexFileError, match="has been rebuilt"):
        nearest(old)
    del old
    gc.collect()
    assert_holds_only(tmp_path, built(tmp_path))


def test_the_old_set_is_whole_until_the_new_manifest_lands(tmp_path, monkeypatch):
    old = built(tmp_path)

    def fail(manifest, folder):
        assert all((tmp_path / shard.file).exists() for shard in manifest.shards)
        assert nearest(romindex.dask.load(tmp_path)) == ROWS
        raise OSError("the disk is full")

    monkeypatch.setattr(_manifest.Manifest, "write", fail)
    with pytest.raises(OSError, match="the disk is full"):
        built(tmp_path, X[::-1])
    with pytest.raises(ValueError, match="row 39"):
        built(tmp_path, np.vstack([X[1:], np.full(6, np.nan)]))
    assert nearest(old) == ROWS
    assert_holds_only(tmp_path, old)


def lead_out_of_the_folder(document):
    document["collection"]["shards"][0]["file"] = "../other.rom"
    document["sha256"] = _manifest._digest(document["collection"])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda document: document.update(version=3), "newer than this romindex"),
        (lambda document: document.update(version="1"), "damaged"),
        (lambda document: document.pop("collection"), "damaged"),
        (lambda document: document["collection"]["shards"].pop(), "checksum is wrong"),
        (lambda document: document["collection"]["shards"].reverse(), "checksum is wrong"),
        (lead_out_of_the_folder, "not the name of a shard"),
    ],
)
def test_an_edited_manifest_is_refused_and_can_be_built_over(edit, message, tmp_path):
    built(tmp_path)
    document = json.loads((path := tmp_path / "manifest.json").read_text())
    edit(document)
    path.write_text(json.dumps(document))
    with pytest.raises(romindex.IndexFileError, match=rf"manifest\.json is .*{message}"):
        romindex.dask.load(tmp_path)
    built(tmp_path)
    assert nearest(romindex.dask.load(tmp_path)) == ROWS


def test_folders_that_hold_no_collection(tmp_path):
    with pytest.raises(FileNotFoundError):
        romindex.dask.load(tmp_path / "absent")
    with pytest.raises(romindex.IndexFileError, match="no build into it has finished"):
        romindex.dask.load(tmp_path)
    for text, message in (('{"format": "rom', "damaged"), ('{"name": "an app"}', "not a manifest")):
        (tmp_path / "manifest.json").write_text(text)
        with pytest.raises(romindex.IndexFileError, match=message):
            romindex.dask.load(tmp_path)
    with pytest.raises(romindex.IndexFileError, match="not a folder of shards"):
        romindex.dask.load(tmp_path / "manifest.json")
    with pytest.raises(FileExistsError, match="not romindex's"):
        built(tmp_path)
    assert (tmp_path / "manifest.json").read_text() == text
