"""The real board's pin logic, which QEMU has no pins for. host/pins.c explains the scripts."""

import subprocess
from collections import namedtuple
from itertools import groupby
from pathlib import Path

import pytest

Tick = namedtuple("Tick", "outputs done fault present")
RUN, SELECTED = 0b1, 0b101_000_10
DONE_LOW, DONE_HIGH = "0" * 12, "1" * 12


@pytest.fixture(scope="module")
def play(need, tmp_path_factory):
    need("gcc")
    program = tmp_path_factory.mktemp("host") / "host-pins"
    sources = Path(__file__).parents[1] / "stm32"
    subprocess.run([need("make"), "-sC", sources, "CC=gcc", f"BUILD={program.parent}", program], check=True)

    def run(script):
        lines = subprocess.check_output([program], input=script, text=True).splitlines()
        return [Tick(*map(int, line.split())) for line in lines]

    return run


def test_the_selection_settles_before_run_rises_and_a_halt_drops_it_at_once(play):
    ticks = play(f"1S{DONE_HIGH}H{DONE_HIGH}R{DONE_HIGH}")
    levels = [(outputs, len(list(run))) for outputs, run in groupby(tick.outputs for tick in ticks)]
    assert levels == [(0, 1), (SELECTED, 5), (SELECTED | RUN, 8), (SELECTED, 18), (SELECTED | RUN, 8)]


def test_done_left_over_from_the_last_task_does_not_end_the_next(play):
    assert not any(tick.done for tick in play(f"S{DONE_LOW}{DONE_HIGH}"))
    assert play(f"S{DONE_LOW}{DONE_HIGH}{DONE_LOW}")[-1].done
    assert not play(f"S{DONE_HIGH}{DONE_LOW}HS{DONE_LOW}")[-1].done


def test_done_that_fell_during_a_halt_ends_the_leg_only_after_driving_on(play):
    halted = f"1S{DONE_HIGH}H{DONE_LOW}"
    resumed = play(f"{halted}R{DONE_LOW}{DONE_HIGH * 50}")[len(halted) :]
    assert not any(tick.done or tick.fault for tick in resumed)
    assert resumed[-1].outputs & RUN
    assert play(f"{halted}R{DONE_LOW}{DONE_HIGH}{DONE_LOW}")[-1].done


@pytest.mark.parametrize("second_halt", ["", f"{DONE_LOW}H{DONE_LOW}R"])
def test_a_vehicle_that_does_not_drive_on_is_a_fault_after_5_s(play, second_halt):
    resumed = f"1S{DONE_HIGH}H{DONE_LOW}R{second_halt}"
    ticks = play(resumed + "0" * 600)[len(resumed) :]
    rise = [tick.outputs & RUN for tick in ticks].index(RUN)
    assert [tick.fault for tick in ticks[rise:]] == [0] * 500 + [3] * (100 - rise)
    assert not any(tick.done for tick in ticks)


@pytest.mark.parametrize("remedy", [DONE_HIGH, "2" * 12], ids=["DONE rises", "FAULT opens"])
def test_that_fault_stays_until_someone_acts_and_spares_the_next_task(play, remedy):
    stuck = f"1S{DONE_HIGH}H{DONE_LOW}R{DONE_LOW * 50}H{DONE_LOW * 50}"
    assert play(stuck)[-1].fault == 3
    assert play(f"{stuck}{remedy}{DONE_LOW}S{DONE_LOW * 50}")[-1].fault == 0


@pytest.mark.parametrize("lead", ["", "1"])
def test_a_glitch_is_neither_done_nor_a_fault_nor_a_missing_part(play, lead):
    ticks = play(f"S{DONE_HIGH}{lead}66{DONE_HIGH}")
    assert {tick[1:] for tick in ticks} == {(0, 0, 1)}


def test_an_open_fault_contact_shows_even_while_the_sensor_flickers(play):
    assert play("3377" * 3)[-1].fault == 1
    assert not play("5" * 8)[-1].present
