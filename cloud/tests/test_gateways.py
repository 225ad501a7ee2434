"""The twin's end of the record protocol, on a real journal, with the gateway's messages made up."""

import asyncio
import json
import sqlite3
import subprocess
import time
from unittest.mock import Mock

import pytest
from msgspec.structs import replace

from smcn_cloud.gateways import GRACE_S, Gateways
from smcn_cloud.journal import Journal
from smcn_cloud.twin import Twin
from smcn_twin.errors import InputError
from smcn_twin.execute.share import ShareCopy
from smcn_twin.mirror.events import GatewayRetired, OrderPlaced
from smcn_twin.mirror.shares import SLICE, shares
from smcn_twin.model.command import Command, Result
from smcn_twin.model.order import Order
from smcn_twin.model.part import Job, Part
from smcn_twin.model.plant import Plant, Service
from smcn_twin.model.report import DeviceReport, PartReport, TagReport, TermReport
from smcn_twin.model.share import join
from smcn_wire import vocabulary as names
from smcn_wire.mqtt import Message
from smcn_wire.payload import DataType, Metric, Payload, decode, encode
from twin.tests.shops import machine, small_plant

TAHU_ENCODE = """
const codec = require("sparkplug-payload").get("spBv1.0");
process.stdout.write(codec.encodePayload(JSON.parse(process.argv[1])));
"""
TYPES = {bool: DataType.BOOLEAN, int: DataType.INT64, str: DataType.STRING}


class Rig:
    max_bytes = 2**20

    def __init__(self, directory, plant=None):
        async def start():
            return Twin(plant or small_plant(), self.journal, 1.0)

        self.journal, self.sent, self.seq = Journal(directory), [], 0
        self.twin = asyncio.run(start())
        self.gateways = Gateways(self.twin, Mock())
        self.gateways.host.opened(self)

    def subscribe(self, topic, qos):
        pass

    def publish(self, message):
        self.sent.append(message)

    def encode(self, pairs):
        return encode(Payload(9, tuple(Metric(name, TYPES[type(v)], v) for name, v in pairs), self.seq))

    def say(self, verb, *pairs):
        self.seq += 1
        self.gateways.host.received([Message(f"spBv1.0/test/{verb}/g", self.encode(pairs))])

    def birth(self, last, life="one", wire_format=1):
        self.say(
            "NBIRTH", (names.BD_SEQ, 1), (names.FORMAT, wire_format), (names.LIFE, life), (names.LAST, last)
        )

    def records(self, *numbers):
        """Odd records say that saw1 is online, and even ones that it has failed."""
        reports = {
            n: DeviceReport("saw1", "online" if n % 2 else "failed", machine("saw1", "saw"), "hall")
            for n in numbers
        }
        self.say("NDATA", *((names.RECORD, names.to_json(names.Record(n, reports[n]))) for n in numbers))

    def told(self, name):
        values = [decode(message.payload).values() for message in self.sent if "/NCMD/" in message.topic]
        return [each[name] for each in values if name in each]

    def stored(self):
        return [event.number for event, _ in self.journal.replay() if hasattr(event, "number")]

    @property
    def status(self):
        return self.twin.mirror.equipment.statuses["saw1"]


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path)
    yield rig
    rig.journal.close()


def test_records_are_stored_once_and_in_order_whatever_comes(rig):
    rig.birth(last=0)
    for numbers in ((1, 2), (2, 1), (4,), (3, 4, 5)):
        rig.records(*numbers)
    assert (rig.stored(), rig.told(names.ACK)) == ([1, 2, 3, 4, 5], [2, 2, 2, 5])


def test_a_gateway_counts_as_online_only_once_its_backlog_is_in(rig):
    rig.birth(last=3)
    rig.records(1)
    assert rig.status == "unreachable"
    rig.records(2, 3)
    assert rig.status == "online"
    rig.say("NDEATH", (names.BD_SEQ, 1))
    assert rig.status == "unreachable"


def test_a_restarted_twin_knows_what_it_has_but_a_new_life_counts_from_one(rig, tmp_path):
    rig.birth(last=2)
    rig.records(1, 2)
    rig.journal.close()
    again = Rig(tmp_path)
    assert (again.status, again.gateways.is_settling) == ("failed", True)
    assert again.twin.mirror.epoch > rig.twin.mirror.epoch
    again.birth(last=3)
    again.records(1, 2, 3)
    again.birth(last=1, life="two")
    again.records(1)
    assert (again.stored(), again.gateways.is_settling) == ([1, 2, 3, 1], False)
    again.journal.close()


def test_after_a_long_break_the_shop_is_in_doubt_until_its_gateways_are_back_or_overdue(rig, monkeypatch):
    gateways, clock = rig.gateways, Mock(return_value=time.monotonic())
    monkeypatch.setattr("smcn_cloud.gateways.time", Mock(monotonic=clock))
    rig.birth(last=1)
    rig.records(1)
    assert gateways.sees_shop
    for is_back in (True, False):
        gateways.connected(False)
        clock.return_value += 60
        gateways.tick()
        assert (rig.status, gateways.sees_shop) == ("unreachable", False)
        gateways.connected(True)
        assert not gateways.sees_shop
        if is_back:
            rig.birth(last=1)
        else:
            clock.return_value += GRACE_S
        assert (rig.status, gateways.sees_shop) == ("online" if is_back else "unreachable", True)


def test_dropped_and_unreadable_records_do_not_stop_the_rest(rig):
    rig.birth(last=0)
    rig.say("NDATA", (names.FIRST, 4), (names.RECORD, '{"number": 4, "report": {"type": "unheard of"}}'))
    rig.records(5)
    assert (rig.stored(), rig.told(names.ACK)) == ([4, 5], [4, 5])
    assert "gateway g: its record 4 is skipped" in str(rig.journal.summaries(0, 9))


def test_a_gateway_of_a_later_format_is_not_misread(rig, caplog):
    rig.birth(last=0, wire_format=2)
    rig.records(1)
    assert (rig.stored(), "it speaks format 2" in caplog.text) == ([], True)


def test_a_gateway_that_was_restored_from_a_backup_is_kept_out(rig, caplog):
    rig.birth(last=0)
    rig.records(1, 2, 3)
    rig.birth(last=1)
    rig.records(2)
    assert (rig.stored(), rig.status) == ([1, 2, 3], "unreachable")
    assert "start it with an empty one" in caplog.text


@pytest.mark.parametrize(
    ("life", "last", "stored"),
    [("one", 1, [1, 2, 3]), ("one", 3, [1, 2, 3, 4]), ("two", 0, [1, 2, 3, 1, 2, 3, 4])],
)
def test_a_retired_gateway_comes_back_with_its_latest_state_or_an_empty_one(rig, life, last, stored):
    rig.birth(last=0)
    rig.records(1, 2, 3)
    rig.say("NDEATH", (names.BD_SEQ, 1))
    rig.twin.record(GatewayRetired("g"))
    rig.birth(last, life)
    rig.records(1, 2, 3, 4)
    equipment = rig.twin.mirror.equipment
    assert (rig.stored(), "g" in equipment.gateways) == (stored, 4 in stored)
    assert equipment.gateways.keys().isdisjoint(equipment.retired)


def test_nothing_is_acknowledged_that_the_disk_refused(rig):
    rig.birth(last=0)
    rig.journal._database.execute("PRAGMA query_only = ON")
    for _ in range(2):
        with pytest.raises(sqlite3.Error):
            rig.records(1)
    assert (rig.told(names.ACK), rig.twin.failure.done()) == ([], True)


def test_a_command_is_repeated_until_it_has_a_result(rig, monkeypatch):
    monkeypatch.setattr("smcn_cloud.commands.RETRY_S", 0)
    rig.birth(last=0)
    for step in (rig.gateways.commands.distribute, rig.gateways.commands.distribute, rig.gateways.tick):
        step()
    first, second = map(json.loads, rig.told(names.COMMAND))
    assert first | {"now": 0} == second | {"now": 0}
    rig.say("NDATA", (names.RESULT, names.to_json(Result(first["epoch"], first["seq"], "applied"))))
    rig.gateways.tick()
    assert len(rig.told(names.COMMAND)) == 2


def test_a_large_release_goes_in_slices_and_a_lost_base_brings_a_whole_share(tmp_path):
    rig, copy = Rig(tmp_path, small_plant(parts_in_plan=1000)), ShareCopy()
    rig.max_bytes, twin = 8000, rig.twin

    async def serve(loses=0):
        commands, quiet = [], 0
        while (quiet := quiet + 1) < 10:
            await asyncio.sleep(0)
            texts, rig.sent = rig.told(names.COMMAND), []
            for command in (names.from_json(text, Command) for text in texts[loses:]):
                commands.append(command)
                rig.say("NDATA", (names.RESULT, names.to_json(copy.obey(command))))
            quiet, loses = 0 if texts else quiet, 0
        assert join(copy.header, copy.work) == shares(twin.mirror)["g"]
        return [command.difference for command in commands]

    def place(name, quantity):
        twin.record(OrderPlaced(Order(name, "bar", quantity), twin.mirror.equipment.plant.products["bar"]))
        twin.causes.clear()
        rig.gateways.commands.distribute()

    async def scenario():
        birth = (names.BD_SEQ, 1), (names.FORMAT, 1), (names.LIFE, "one"), (names.LAST, 0)
        rig.say("NBIRTH", *birth, (names.WAREHOUSE, True), (names.FEATURES, "later differences"))
        place("large", 700)
        assert max(len(each.work) for each in await serve()) <= SLICE
        place("small", 1)
        assert [len(each.work) for each in await serve()] == [1]
        place("lost", 1)
        place("next", 1)
        assert (await serve(loses=1))[1].base is None

    asyncio.run(scenario())
    rig.journal.close()


def test_the_twin_follows_a_gateway_that_tahu_encodes_for(rig, npm_package):
    def tahu(pairs):
        metrics = [{"name": name, "type": TYPES[type(v)].name.title(), "value": v} for name, v in pairs]
        command = [
            "node",
            "-e",
            TAHU_ENCODE,
            json.dumps({"timestamp": 9, "seq": rig.seq, "metrics": metrics}),
        ]
        return subprocess.check_output(command, env=npm_package("sparkplug-payload", "1.0.3"))

    rig.encode = tahu
    rig.birth(last=2)
    rig.records(1, 2)
    assert (rig.status, rig.told(names.ACK)) == ("failed", [2])


def test_the_journal_of_another_site_is_refused(rig, tmp_path):
    rig.journal.close()
    with pytest.raises(InputError, match="belongs to site test"):
        Rig(tmp_path, Plant("other", {}))


def test_live_records_overtake_a_backlog_which_then_changes_nothing_and_is_stored_once(rig, tmp_path):
    birth = (names.BD_SEQ, 1), (names.FORMAT, 1), (names.LIFE, "one")
    rig.say("NBIRTH", *birth, (names.LAST, 6), (names.LIVE, 6))
    rig.records(6)
    rig.records(1)
    assert (rig.status, rig.told(names.LIVE_ACK), rig.told(names.ACK)) == ("failed", [6, 6], [0, 1])
    rig.journal.close()
    again = Rig(tmp_path)
    again.say("NBIRTH", *birth, (names.LAST, 7), (names.LIVE, 1))
    again.records(1, 2, 3, 4, 5, 6)
    assert (again.status, again.told(names.ACK)) == ("failed", [6])
    again.records(7)
    assert (again.stored(), again.status) == ([6, 1, 2, 3, 4, 5, 7], "online")
    again.journal.close()


def test_a_gateway_past_its_limit_of_devices_is_told_so_and_keeps_the_rest(rig, monkeypatch):
    monkeypatch.setattr("smcn_cloud.records.MAX_DEVICES", 1)
    rig.birth(last=0)
    rig.records(1)
    other = names.Record(2, DeviceReport("saw2", "online", machine("saw2", "saw"), "hall"))
    rig.say("NDATA", (names.RECORD, names.to_json(other)))
    assert rig.twin.mirror.equipment.online_devices == {"saw1"}
    assert "at most 1 machines and vehicles" in rig.journal.summaries(0, 9)[-1][1]


def local_part(order=None, **changes):
    job = Job(order or Order("o@g", "bracket", 1), "bracket#0", is_local=True)
    return PartReport(replace(Part(f"{job.order.id}.1", -1, job=job), **changes))


def announcing(**changes):
    return DeviceReport("new", "online", replace(machine("new", "saw"), **changes), "hall")


@pytest.mark.parametrize(
    ("report", "cause"),
    [
        (announcing(parent=""), "the parent of new: an id cannot be empty"),
        (announcing(services=(Service("a"), Service("a", 2))), "announces a service twice"),
        (announcing(services=(Service("a", energy=1e308),)), "a figure above the limit"),
        (announcing(location=(0, -1e308)), "a figure above the limit"),
        (announcing(buffer=2**70), "a figure above the limit"),
        (TagReport("reader", "saw1", "0" * 1001, True), "limit of 1,000 characters"),
        (local_part(ticket=-(10**30)), "a figure above the limit"),
        (local_part(version=-(10**30)), "a figure above the limit"),
        (local_part(id="o@g." + "9" * 300), "a figure above the limit"),
        (local_part(Order("o@g", "bracket", 1, -1.7e308)), "a figure above the limit"),
        (local_part(Order("o@g", "bracket", 10**400)), "quantity is not from 1 to 100,000"),
        (local_part(Order("o/..@g", "bracket", 1)), "the id of an order"),
        (local_part(Order("o@g", "ghost", 1)), "not one of its order's product"),
        (TermReport(10**30 + 1), "its term is above the limit"),
    ],
)
def test_a_record_that_would_stop_the_twin_is_skipped_with_an_alarm(rig, report, cause):
    rig.birth(last=0)
    rig.say("NDATA", (names.RECORD, names.to_json(names.Record(1, report))))
    (alarm,) = rig.twin.mirror.alarms.open.values()
    assert cause in alarm.text
    assert (rig.told(names.ACK), rig.twin.mirror.equipment.sightings) == ([1], {})


def test_a_failure_counts_though_its_repair_time_is_absurd(rig):
    rig.birth(last=0)
    report = DeviceReport("saw1", "failed", machine("saw1", "saw"), "hall", repair_s=1.7e308)
    rig.say("NDATA", (names.RECORD, names.to_json(names.Record(1, report))))
    assert rig.twin.mirror.equipment.fault_of("saw1").report == replace(report, repair_s=None)
