"""Ports for servers that start later, or start again."""

import os
import socket

import pytest

from smcn_hil.broker import HELD_PORTS, free_port, is_listening


def any_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_a_port_goes_to_nobody_else_while_its_server_is_down():
    ports = {free_port() for _ in range(HELD_PORTS)}
    for port in ports:
        with socket.create_server(("127.0.0.1", port)):
            pass
        assert not is_listening(port)
    assert ports.isdisjoint(any_port() for _ in range(3000))


def test_a_port_with_a_server_is_not_free():
    with socket.create_server(("127.0.0.1", 0)) as server, pytest.raises(OSError, match="in use"):
        free_port(server.getsockname()[1])


def test_only_the_latest_ports_are_held():
    before = len(os.listdir("/proc/self/fd"))
    for _ in range(4 * HELD_PORTS):
        free_port()
    assert len(os.listdir("/proc/self/fd")) < before + 2 * HELD_PORTS
