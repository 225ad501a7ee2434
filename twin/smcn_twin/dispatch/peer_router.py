"""Decides which peers get which part of a gateway's notice, and takes in what they send.

    the holder             ──offers, answers──▶  the vehicle's gateway
    the vehicle's gateway  ──trips, watches───▶  the holder and the target
    the target             ──room, answers────▶  whoever watches that place, or owns the trip

An update replaces the last one from its sender. It holds every trip and every answer that concerns its
addressee, so a trip that is gone from it was called off, just as with a whole notice.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeVar

from msgspec.structs import replace

from smcn_twin.dispatch.agents import Agents, Outcome
from smcn_twin.dispatch.messages import Hello, PeerMessage, Talk, Update
from smcn_twin.execute.messages import Notice
from smcn_twin.model.deadlock import machine_to_relieve
from smcn_twin.model.ids import WAREHOUSE

T = TypeVar("T")

EVERYONE = ""
"""The addressee of a broadcast. No gateway has this id."""

Outgoing = list[tuple[str, Hello | Update]]


class PeerRouter:
    """Tell it what has arrived. Let it `take` the outcome of each settle, and send what is `outgoing`."""

    def __init__(self, agents: Agents) -> None:
        self._agents, self._executor, self._floor = agents, agents.executor, agents.executor.floor
        self._executor.is_room_awaited = self._is_room_awaited
        self.is_twin_away = False
        """Set it some time before `Agents.is_alone`, so that the peers' talk is in by then."""
        self.notice: Notice | None = None
        self.talk: Talk | None = None
        self._askers: dict[str, str] = {}
        """By trip that the notice answers: the gateway that owns it."""
        self._devices: dict[str, tuple[str, ...]] = {}
        """By peer. They outlast its silence, since a peer with nothing for us says nothing."""
        self._owners: dict[str, list[str]] = {}
        self._public: defaultdict[str, set[str]] = defaultdict(set)
        """The devices of each peer that sends no updates, and reads our whole notice."""
        self._heard: dict[str, Update] = {}
        self._sent: dict[str, Update] = {}
        """Those that were not empty, without their numbers."""
        self._owed: set[str] = set()
        """Who gets an update next time, even if it is the same as the last."""
        self._hello: Hello | None = None
        self._watches: set[str] = set()
        self._overdue: set[str] = set()
        self._number = 0

    def hear(self, peer: str, message: PeerMessage) -> bool:
        """Take in a peer's message. Return whether the agents need to settle."""
        if isinstance(message, Update):
            return self._hear_update(peer, message)
        if isinstance(message, Hello):
            if message.is_new or not set(message.seeks).isdisjoint(self._own_devices()):
                self._owed.add(peer)
            return self._learn(peer, message.devices)
        if isinstance(message, Notice):
            self._public[peer].update(message.room)
            self._executor.hear(peer, message)
        else:
            self._public[peer].update(message.vehicles)
            self._agents.hear(peer, message)
        return True

    def lose(self, peer: str) -> None:
        """Drop what a silent peer has said."""
        self._heard.pop(peer, None)
        self._public.pop(peer, None)
        self._agents.lose(peer)

    def forget(self, peer: str) -> None:
        """Drop a peer that has gone, with its devices."""
        self.lose(peer)
        self._learn(peer, ())

    def reset(self) -> None:
        """Start afresh, after the connection has ended."""
        for peer in {*self._devices, *self._heard, *self._public}:
            self.lose(peer)
        self._devices, self._owners, self._sent, self._hello = {}, {}, {}, None

    def stop_waiting(self) -> bool:
        """Let vehicles pass over the targets that have not told their room. Return whether to settle."""
        late = set(filter(self._is_room_awaited, self._watches))
        self._overdue |= late
        return bool(late)

    def take(self, outcome: Outcome) -> None:
        """Keep a new notice or talk. Call it after the commit, since nothing uncommitted may leave."""
        self.talk = outcome.talk or self.talk
        if outcome.notice:
            promises = self._floor.memory.given | self._floor.memory.taken
            self.notice, self._askers = outcome.notice, {trip: each.owner for trip, each in promises.items()}

    def outgoing(self, is_repeat: bool = False) -> Outgoing:
        """Return what has changed for each addressee. A repeat also has all that is still open."""
        if (notice := self.notice) is None:
            return []
        devices, stuck = self._own_devices(), self._executor.stuck if notice.stuck else {}
        self._watches = self._find_watches(notice, stuck).difference(devices)
        self._overdue &= self._watches
        # Gateways agree on the machine that ends a deadlock only if each knows of all stuck machines.
        wants_all = self.is_twin_away or self._agents.may_negotiate or machine_to_relieve(stuck) is not None
        whole = Update(notice, self.talk, tuple(sorted(self._watches)), devices, wants_all)
        if wants_all:
            updates, default, wanted = {EVERYONE: whole}, whole, []
        else:
            updates, default = self._excerpts(whole), Update(Notice(notice.life))
            wanted = [*self._watches, *(offer.move.vehicle for offer in notice.offers)]
            self._owed.update(self._heard if self._sent.pop(EVERYONE, None) else self._sent.keys() - updates)
            if is_repeat:
                self._owed.update(peer for peer, update in self._heard.items() if not update.is_empty)
        self._owed.update(to for to, update in updates.items() if is_repeat or update != self._sent.get(to))
        messages = self._greet(devices, wanted, is_repeat)
        for to in sorted(self._owed):
            update = updates.get(to, default)
            messages.append((to, self._stamp(update, notice.version, devices, is_repeat)))
        self._sent, self._owed = updates, set()
        return messages

    def _hear_update(self, peer: str, update: Update) -> bool:
        last = self._heard.get(peer)
        if last and last.notice.life == update.notice.life and last.number >= update.number:
            return False
        self._heard[peer] = update
        self._learn(peer, update.devices)
        self._executor.hear(peer, update.notice)
        self._agents.hear(peer, update.talk)
        if update.is_repeat and update.is_empty and self._sent.keys().isdisjoint((peer, EVERYONE)):
            # It still holds something of ours, so the update that ended our business was lost.
            self._owed.add(peer)
        return last is None or replace(last, number=update.number, is_repeat=update.is_repeat) != update

    def _learn(self, peer: str, devices: tuple[str, ...]) -> bool:
        before = self._devices.get(peer, ())
        if devices == before:
            return False
        for name in before:
            self._owners[name].remove(peer)
            if not self._owners[name]:
                del self._owners[name]
        for name in devices:
            self._owners.setdefault(name, []).append(peer)
        self._devices[peer] = devices
        return True

    def _own_devices(self) -> tuple[str, ...]:
        return (*self._floor.states, *([WAREHOUSE] if self._floor.share.header.warehouse else []))

    def _is_room_awaited(self, place: str) -> bool:
        return place not in self._overdue and any(
            peer not in self._heard or place not in self._heard[peer].covers
            for peer in self._owners.get(place, ())
        )

    def _find_watches(self, notice: Notice, stuck: dict[str, tuple[str, ...]]) -> set[str]:
        """Find what our stuck machines wait for, however indirectly, and where our vehicles are to go."""
        floor, places, chain = self._floor, set[str](), list(notice.stuck)
        while chain:
            if (place := chain.pop()) not in places:
                places.add(place)
                chain += stuck.get(place, ())
        for each in (notice, *self._executor.peers.values()):
            places.update(offer.move.target for offer in each.offers if offer.move.vehicle in floor.states)
        for part in (offer.part for offer in notice.offers if offer.move.source == offer.move.vehicle):
            # A stranded part is offered for the warehouse only while its planned target is seen to be full.
            if move := floor.moves.get((part.ticket, part.step, part.place)):
                places.add(move.target)
        return places

    def _excerpts(self, whole: Update) -> dict[str, Update]:
        """Cut out for each peer what concerns it. Those whom nothing concerns are left out."""
        notice = whole.notice
        offers = _group((p, o) for o in notice.offers for p in self._owners.get(o.move.vehicle, ()))
        watches = _group((peer, place) for place in whole.watches for peer in self._owners.get(place, ()))
        trips = _group((peer, trip) for trip in notice.trips for peer in {trip.giver, trip.taker})
        given = _group((self._askers[trip], (trip, answer)) for trip, answer in notice.given.items())
        taken = _group((self._askers[trip], (trip, answer)) for trip, answer in notice.taken.items())
        covers = {peer: update.watches for peer, update in self._heard.items() if update.watches}
        updates = {peer: whole for peer, update in self._heard.items() if update.wants_all}
        for peer in {*offers, *watches, *trips, *given, *taken, *covers}.difference(
            updates, self._public, [self._floor.gateway]
        ):
            places = covers.get(peer, ())
            excerpt = Notice(
                notice.life,
                offers=tuple(offers[peer]),
                room={place: notice.room[place] for place in places if place in notice.room},
                stuck={place: notice.stuck[place] for place in places if place in notice.stuck},
                trips=tuple(trips[peer]),
                given=dict(given[peer]),
                taken=dict(taken[peer]),
            )
            updates[peer] = Update(excerpt, None, tuple(watches[peer]), places)
        return updates

    def _greet(self, devices: tuple[str, ...], wanted: list[str], is_repeat: bool) -> Outgoing:
        """Broadcast a Hello on a new connection, for other devices, or to find a device's gateway."""
        unknown = {name for name in wanted if name not in self._owners}
        seeks = unknown.difference(devices, *self._public.values()) if unknown else unknown
        last, hello = self._hello, Hello(devices, tuple(sorted(seeks)), is_new=self._hello is None)
        self._hello = hello
        if last is None or last.devices != devices or seeks.difference(() if is_repeat else last.seeks):
            return [(EVERYONE, hello)]
        return []

    def _stamp(self, update: Update, version: int, devices: tuple[str, ...], is_repeat: bool) -> Update:
        self._number += 1
        return replace(
            update,
            notice=replace(update.notice, version=version),
            devices=devices,
            number=(self._floor.memory.starts, self._number),
            is_repeat=is_repeat,
        )


def _group(pairs: Iterable[tuple[str, T]]) -> defaultdict[str, list[T]]:
    groups: defaultdict[str, list[T]] = defaultdict(list)
    for peer, item in pairs:
        groups[peer].append(item)
    return groups
