"""Arrivals, departures, polling and waking, on a clock that the test holds."""

import math

from smcn_bridge.rfid import CODECS
from smcn_bridge.rfid.chafon import seal
from smcn_bridge.rfid.link import LOST_S, PAUSE_S, Arrived, Complained, Departed, Found, ReaderLink, Silent
from smcn_bridge.rfid.presence import MAX_TAGS, Presence

CARD = bytes.fromhex("0000FF 0CF4 D54B 01 01 0004 08 04 24D34F59 2F 00")


def test_a_tag_read_again_and_again_arrives_once_and_departs_once():
    presence = Presence(2)
    assert presence.see("a", 0)
    assert presence.see("b", 0.5)
    assert not presence.see("a", 1)
    assert (presence.deadline, presence.expire(2.4), presence.expire(2.5)) == (2.5, [], ["b"])
    assert (presence.expire(9), presence.expire(10), presence.deadline) == (["a"], [], math.inf)
    assert presence.see("a", 11)


def test_a_full_field_drops_new_tags_and_counts_them():
    link = ReaderLink(CODECS["line"](), 0)
    events = link.receive(b"".join(b"%d\n" % n for n in range(MAX_TAGS + 7)), 0)
    assert [Departed(event.tag) for event in events[1:]] == link.tick(9)
    assert (link.counters.arrivals, link.counters.dropped) == (MAX_TAGS, 7)


def test_a_reader_that_speaks_unasked_is_never_written_to_or_lost():
    link = ReaderLink(CODECS["em4100"](), 0)
    assert link.tick(0) == [Found()]
    assert (link.tick(1e6), link.take_output(), link.deadline) == ([], b"", math.inf)


def run_until(link, end):
    events, written = [], []
    while link.deadline <= end:
        events += link.tick(link.deadline)
        written += filter(None, [link.take_output()])
    return events, written


def test_a_polled_reader_is_woken_polled_lost_and_woken_again():
    codec = CODECS["pn532"]()
    link = ReaderLink(codec, 0, absence_s=60)
    assert run_until(link, 1) == ([], [codec.wake, codec.poll, codec.wake])
    assert link.receive(CARD + CARD, 1) == [Found(), Arrived("24D34F59")]
    events, written = run_until(link, 1 + LOST_S)
    assert (events, set(written)) == ([Departed("24D34F59"), Silent()], {codec.poll})
    events, written = run_until(link, 30)
    assert (events, written[:2]) == ([], [codec.wake, codec.poll])
    assert link.receive(CARD, 30) == [Found(), Arrived("24D34F59")]
    assert link.counters.losses == 1


def test_noise_is_no_answer():
    link = ReaderLink(CODECS["m100"](), 0)
    assert link.receive(CODECS["m100"].wake + b"noise", 3) == []
    assert run_until(link, LOST_S)[0] == [Silent()]


def test_the_next_poll_waits_for_the_last_frame_of_a_reply():
    link = ReaderLink(CODECS["chafon"](), 0)
    run_until(link, 0)
    link.receive(seal(bytes.fromhex("00 01 03 01 02 1122")), 0)
    assert run_until(link, 1) == ([], [])
    assert link.receive(seal(bytes.fromhex("00 01 01 01 02 3344")), 1) == [Arrived("3344")]
    assert run_until(link, 1 + PAUSE_S) == ([], [CODECS["chafon"].poll])


def test_a_repeated_error_is_told_once():
    link = ReaderLink(CODECS["chafon"](), 0)
    assert link.receive(seal(b"\x00\x01\xf8") * 3, 0) == [
        Found(),
        Complained("the reader reports status 0xF8"),
    ]
    assert link.counters.errors == 3
