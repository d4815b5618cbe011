import errno
import os

import pytest

from romindex._atomic import check_writable, replacing


@pytest.fixture
def path(tmp_path):
    (tmp_path / "file").write_bytes(b"old")
    return tmp_path / "file"


def test_the_file_changes_only_at_the_end_and_keeps_its_links_and_mode(path):
    path.chmod(0o640)
    (link := path.with_name("link")).symlink_to(path)
    with replacing(link) as file:
        file.write(b"new")
        file.flush()
        assert path.read_bytes() == b"old"
    assert link.is_symlink() and path.read_bytes() == b"new" and path.stat().st_mode & 0o777 == 0o640


def test_a_new_file_has_the_usual_mode(path):
    with replacing(new := path.with_name("new")):
        pass
    assert new.stat().st_mode == path.stat().st_mode


@pytest.mark.parametrize("step", ["chmod", "fsync", "replace"])
def test_a_late_failure_names_the_file_and_leaves_nothing(step, path, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, step, fail)
    with pytest.raises(OSError, match="No space left") as caught, replacing(path) as file:
        file.write(b"new")
    assert caught.value.filename == str(path)
    assert os.listdir(path.parent) == ["file"] and path.read_bytes() == b"old"


def test_hopeless_paths_are_refused_before_any_work(path, monkeypatch):
    with pytest.raises(IsADirectoryError):
        check_writable(path.parent)
    with pytest.raises(FileNotFoundError, match="No such folder"):
        check_writable(path.parent / "absent" / "file")
    monkeypatch.setattr(os, "access", lambda *arguments: False)  # modes do not bind root
    with pytest.raises(PermissionError, match="file"):
        check_writable(path)
