import contextlib
import socket
import time

import pytest

from smcn_hil.proxy import Proxy


@pytest.fixture
def link():
    """The proxy, and a way to get both ends of a new connection through it."""
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        proxy = stack.enter_context(Proxy(server.getsockname()))

        def connect():
            client = stack.enter_context(socket.create_connection(proxy.address, timeout=5))
            target = stack.enter_context(server.accept()[0])
            target.settimeout(5)
            return client, target

        yield proxy, connect


def test_bytes_and_the_hanging_up_pass_in_order_after_the_delay(link):
    proxy, connect = link
    proxy.delay_s = 0.05
    client, target = connect()
    began, data = time.monotonic(), bytes(range(256)) * 20_000
    client.sendall(data)
    client.close()
    assert b"".join(iter(lambda: target.recv(2**20), b"")) == data
    assert time.monotonic() - began >= 0.05


def test_a_cut_resets_old_and_new_connections_until_it_is_mended(link):
    proxy, connect = link
    ends = connect()
    ends[0].sendall(b"a")
    assert ends[1].recv(1) == b"a"
    proxy.cut()
    for end in ends:
        with pytest.raises(ConnectionResetError):
            end.recv(1)
    with pytest.raises(ConnectionResetError), socket.create_connection(proxy.address, timeout=5) as late:
        late.recv(1)
    proxy.mend()
    client, target = connect()
    target.sendall(b"b")
    assert client.recv(1) == b"b"


def test_swallowed_bytes_never_arrive_and_nobody_is_told(link):
    proxy, connect = link
    client, target = connect()
    proxy.swallow()
    client.sendall(b"lost")
    client.close()
    target.settimeout(0.2)
    with pytest.raises(TimeoutError):
        target.recv(9)
    proxy.mend()
    with pytest.raises(ConnectionResetError):
        target.recv(9)


def test_a_stall_blocks_the_sender_and_loses_nothing(link):
    proxy, connect = link
    client, target = connect()
    proxy.stall()
    client.settimeout(0.2)
    sent = 0
    with contextlib.suppress(TimeoutError):
        while sent < 2**28:
            sent += client.send(bytes(2**16))
    assert sent < 2**28
    proxy.mend()
    client.close()
    assert sum(map(len, iter(lambda: target.recv(2**20), b""))) == sent


def test_the_first_answer_arrives_and_then_the_reset(link):
    proxy, connect = link
    proxy.reset_after_connack()
    client, target = connect()
    target.sendall(b"\x20\x02\0\0")
    assert client.recv(9) == b"\x20\x02\0\0"
    with pytest.raises(ConnectionResetError):
        client.recv(9)
    assert proxy.resets == 1
