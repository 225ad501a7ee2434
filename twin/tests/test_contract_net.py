"""The core of the contract net, with a task and a bid that have nothing to do with machines."""

import msgspec

from smcn_twin.dispatch.net import Board, Party


def exchange(*parties):
    for speaker in parties:
        wire = msgspec.json.encode(speaker.shown())
        for hearer in parties:
            if hearer is not speaker:
                hearer.boards[speaker.name] = msgspec.json.decode(wire, type=Board[str, int])


def tender():
    caller, cheap, dear = (Party(name, "1") for name in ("caller", "cheap", "dear"))
    call = caller.announce("grind", closes_s=5)
    exchange(caller, cheap, dear)
    cheap.answer_calls(lambda call, task: (len(task),))
    exchange(caller, cheap)
    return caller, cheap, dear, call


def test_a_window_closes_early_only_once_every_bidder_has_answered():
    caller, _, dear, call = tender()
    assert caller.gathered(call, ["cheap", "dear"], 4.9) is None
    assert caller.next_close_s(4.9) == 5
    assert caller.gathered(call, ["cheap", "dear"], 5) == [("cheap", 5)]
    dear.answer_calls(lambda call, task: ())
    exchange(caller, dear)
    assert caller.gathered(call, ["cheap", "dear"], 0) == [("cheap", 5)]


def test_an_award_that_comes_twice_is_accepted_once_and_only_by_its_winner():
    caller, cheap, dear, call = tender()
    caller.award(call, "cheap", 5, closes_s=9)
    assert (caller.outcome(call), caller.awaits_acceptance(8), caller.awaits_acceptance(9)) == (
        "awarded",
        True,
        False,
    )
    asked = []
    for _ in range(3):
        exchange(caller, cheap, dear)
        for party in (cheap, dear):
            party.answer_awards(lambda call, award: asked.append((award.bidder, award.task)) or True)
    assert (asked, caller.outcome(call)) == ([("cheap", "grind")], "accepted")

    cheap.renege(call)
    exchange(caller, cheap)
    assert caller.outcome(call) == "refused"


def test_a_silent_winner_has_refused_and_a_withdrawn_call_leaves_nothing_behind():
    caller, cheap, _, call = tender()
    caller.award(call, "cheap", 5, closes_s=9)
    del caller.boards["cheap"]
    assert caller.outcome(call) == "refused"
    caller.withdraw(call)
    exchange(caller, cheap)
    cheap.answer_calls(lambda call, task: (1,))
    cheap.answer_awards(lambda call, award: True)
    assert caller.board == cheap.board == Board()
    assert Party("caller", "2").announce("grind", 5) != call
