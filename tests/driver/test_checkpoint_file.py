"""A checkpoint that cannot be used gets a clear error, and is left as it was."""

import errno
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest

import zoro
from tests.driver.support import X0, Counted, Sampler, assert_same_run, valley
from zoro.driver.checkpoint import database

OPTIONS = {"x0": X0, "method": Sampler(), "rng": 0, "regularizer": zoro.L1(0.1)}


@pytest.fixture
def path(tmp_path):
    zoro.minimize(valley, **OPTIONS, max_evals=20, checkpoint=tmp_path / "run.db")
    return tmp_path / "run.db"


@contextmanager
def refused(path, kind, message):
    before = path.read_bytes()
    with pytest.raises(kind, match=message):
        yield
    assert path.read_bytes() == before


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(statement)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x0": X0[:-1]}, "12 variables, not 11"),
        ({"x0": X0 + 1e-6}, "x0"),
        ({"bounds": (0, 9)}, "bounds"),
        ({"regularizer": None}, "regularizer"),
        ({"regularizer": zoro.L1(0.11)}, "regularizer"),
    ],
)
def test_a_different_problem(path, change, cause):
    with refused(path, ValueError, f"different problem.*{cause}"):
        zoro.minimize(pytest.fail, **OPTIONS | change, checkpoint=path)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("name,start\n" * 50), "not a zoro checkpoint"),
        (lambda path: path.write_text("x"), "not a zoro checkpoint"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not a zoro checkpoint"),
        (lambda path: execute(path, "PRAGMA user_version = 3"), "version 3.*Upgrade"),
        (lambda path: path.write_bytes(path.read_bytes()[:10_000]), "damaged"),
        (lambda path: execute(path, "UPDATE queries SET value = 0 WHERE id = 3"), "damaged"),
        (lambda path: execute(path, "DELETE FROM best"), "damaged"),
        (lambda path: execute(path, "DROP TABLE history"), "damaged"),
    ],
)
def test_a_foreign_newer_or_damaged_file(path, spoil, message):
    spoil(path)
    with refused(path, ValueError, message):
        zoro.minimize(pytest.fail, **OPTIONS, checkpoint=path)
    with refused(path, ValueError, message):
        zoro.load(path)


def test_a_changed_byte_is_noticed_or_harmless(path):
    intact, expected = path.read_bytes(), zoro.load(path)
    used, noticed = np.flatnonzero(np.frombuffer(intact, np.uint8)), 0
    for position in np.random.default_rng(0).choice(used, 300):
        spoilt = bytearray(intact)
        spoilt[position] ^= 0x55
        path.write_bytes(spoilt)
        try:
            assert_same_run(zoro.load(path), expected)
        except ValueError:
            noticed += 1
    assert noticed > 150


def test_a_wrong_path(tmp_path):
    with pytest.raises(FileNotFoundError):
        zoro.load(tmp_path / "absent.db")
    with pytest.raises(FileNotFoundError, match="folder"):
        zoro.minimize(pytest.fail, X0, checkpoint=tmp_path / "absent" / "run.db")
    with pytest.raises(IsADirectoryError):
        zoro.load(tmp_path)
    assert not list(tmp_path.iterdir())


def test_an_empty_file_is_a_new_checkpoint(tmp_path):
    (tmp_path / "run.db").touch()
    assert zoro.minimize(valley, X0, max_evals=3, checkpoint=tmp_path / "run.db").nfev == 3


@pytest.mark.parametrize("last", ["budget", "interruption"])
def test_a_read_only_file_is_refused_before_any_query(path, last):
    if last == "interruption":  # Then opening it has no news to write.
        zoro.Optimizer(**OPTIONS, checkpoint=path).close()
    path.chmod(0o444)
    with refused(path, OSError, "read-only"):
        zoro.minimize(pytest.fail, **OPTIONS, checkpoint=path)
    assert zoro.load(path).nfev == 20


def test_a_second_writer(path):
    script = "import sys, zoro; zoro.Optimizer([1.0], checkpoint=sys.argv[1])"
    with zoro.Optimizer(**OPTIONS, checkpoint=path) as first:
        with refused(path, OSError, "in use"):
            zoro.Optimizer(**OPTIONS, checkpoint=path)
        other = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
        assert "in use by another run" in other.stderr
        first.tell(first.ask().ids[0], 1.0)
    assert zoro.load(path).nfev == 21


def test_a_closed_optimizer_cannot_overwrite_its_successor(path):
    first = zoro.Optimizer(**OPTIONS, checkpoint=path)
    first.close()
    zoro.minimize(valley, **OPTIONS, max_evals=30, checkpoint=path)
    with refused(path, OSError, "Another run has written"):
        first.tell(first.ask().ids[0], 1.0)


def test_a_full_disk_leaves_the_paid_values_in_the_error(path, monkeypatch):
    connect, pages = database.connect, path.stat().st_size // 4096

    def connect_to_full_disk(*arguments):
        connection = connect(*arguments)
        connection.execute(f"PRAGMA max_page_count = {pages}")
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(database, "connect", connect_to_full_disk)
        with pytest.raises(OSError, match="disk is full") as caught:
            zoro.minimize(fun := Counted(), **OPTIONS, checkpoint=path)
    assert caught.value.result.nfev == 20 + len(fun.points)
    assert caught.value.errno == errno.ENOSPC
    stored = zoro.load(path).nfev
    assert 20 < stored <= caught.value.result.nfev <= stored + 1
    options = OPTIONS | {"max_evals": stored + 10}
    assert_same_run(
        zoro.minimize(valley, **options, checkpoint=path), zoro.minimize(valley, **options)
    )
