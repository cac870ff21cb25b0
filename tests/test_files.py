"""Writing a file changes its content, and nothing else about it."""

import os
import stat

import pytest

import gpuflow as gf

INSTANCE = gf.Instance([[3, 4], [5, 1]])
WRITERS = {
    "shop.xlsx": lambda path: gf.save(INSTANCE, path),
    "plan.csv": lambda path: gf.save_schedule(gf.schedule(INSTANCE, [0, 1]), path),
    "plan.svg": lambda path: gf.plot_gantt(gf.schedule(INSTANCE, [0, 1]), path),
}


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize(("name", "mode"), [("shop.xlsx", 0o600), ("plan.csv", 0o664), ("plan.svg", 0o640)])
def test_a_link_and_its_files_mode_are_kept(tmp_path, name, mode):
    (tmp_path / "elsewhere").mkdir()
    target = tmp_path / "elsewhere" / "kept"
    target.write_text("old")
    target.chmod(mode)
    (tmp_path / name).symlink_to("elsewhere/kept")
    WRITERS[name](tmp_path / name)
    assert (tmp_path / name).is_symlink() and target.read_bytes() != b"old" and mode_of(target) == mode
    assert list(target.parent.iterdir()) == [target]


def test_a_new_file_has_the_usual_mode_even_behind_a_link(tmp_path):
    (tmp_path / "usual").touch()
    (tmp_path / "link.json").symlink_to("new.json")
    gf.save(INSTANCE, tmp_path / "link.json")
    assert mode_of(tmp_path / "new.json") == mode_of(tmp_path / "usual")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_the_owner_and_group_are_kept(tmp_path):
    (path := tmp_path / "shop.json").touch()
    os.chown(path, 1234, 4321)
    gf.save(INSTANCE, path)
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 4321)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (os.mkdir, "it is a folder"),
        (os.mkfifo, "no plain file"),
        (lambda path: path.symlink_to(path.name), "no plain file"),
        (lambda path: path.symlink_to("absent/shop.json"), "absent does not exist"),
    ],
)
def test_what_is_no_file_is_not_replaced(tmp_path, make, cause):
    make(path := tmp_path / "shop.json")
    before = path.lstat()
    with pytest.raises(gf.InputError, match=cause):
        gf.save(INSTANCE, path)
    assert os.path.samestat(path.lstat(), before)


def test_a_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    (path := tmp_path / "shop.json").write_text("old")
    path.chmod(0o444)
    monkeypatch.setattr(os, "access", lambda path, _: bool(mode_of(path) & stat.S_IWUSR))  # as for anyone but root
    with pytest.raises(gf.InputError, match="it is read-only"):
        gf.save(INSTANCE, path)
    assert path.read_text() == "old"
