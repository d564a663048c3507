import threading

import pytest

from billing_site.models import writer_lock
from tests.support.processes import eventually


def test_writers_go_in_order_of_arrival_and_one_that_has_just_written_goes_to_the_back(tmp_path):
    lock, order = writer_lock.WriterLock(tmp_path / "db"), []

    def write(name):
        with lock:
            order.append(name)

    with lock:
        for number in range(4):
            threading.Thread(target=write, args=(number,)).start()
            eventually(lambda number=number: len(lock._line) == number + 2)
    write("again")
    assert order == [0, 1, 2, 3, "again"]


def test_a_writer_that_gives_up_leaves_the_line(tmp_path, monkeypatch):
    monkeypatch.setattr(writer_lock, "LONGEST_WAIT_SECONDS", 0.01)
    lock = writer_lock.WriterLock(tmp_path / "db")
    with lock, pytest.raises(TimeoutError), lock:
        pass
    with lock:
        assert len(lock._line) == 1
