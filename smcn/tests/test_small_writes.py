"""A second small write must not wait for TCP's delayed acknowledgement of the first, which takes 40 ms."""

import socket
from contextlib import closing

from edge.tests.listener import wait_for
from smcn_cloud.server import listen
from smcn_edge.drivers.port import _open
from smcn_hil.proxy import Proxy


def is_prompt(connection):
    return bool(connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY))


def test_the_api():
    with listen(0) as listener, socket.create_connection(listener.getsockname()), listener.accept()[0] as end:
        assert is_prompt(end)


def test_a_serial_port_behind_a_socket():
    with socket.create_server(("127.0.0.1", 0)) as board:
        url = f"socket://127.0.0.1:{board.getsockname()[1]}"
        with closing(_open(url, 115200, keep_input=False)) as wire:
            assert is_prompt(wire._socket)


def test_both_sides_of_the_proxy():
    with (
        socket.create_server(("127.0.0.1", 0)) as broker,
        Proxy(broker.getsockname()) as proxy,
        socket.create_connection(proxy.address),
    ):
        ends = wait_for(lambda: next((ends for ends in list(proxy._links.values()) if len(ends) == 2), None))
        assert [is_prompt(end.get_extra_info("socket")) for end in ends] == [True, True]
