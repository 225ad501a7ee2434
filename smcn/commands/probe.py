"""`smcn probe`: what is on a serial port, or on an OPC UA server."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smcn.commands.output import print_json, visible
from smcn_twin.errors import InputError

if TYPE_CHECKING:
    from smcn_bridge.messages import Status
    from smcn_edge.probe import Event, Probe


Line = tuple[dict[str, object], str]
"""One event, for programs and for people."""


def probe(
    port: Annotated[
        str, typer.Argument(metavar="PORT", help="A path, a pyserial URL or opc.tcp://HOST:PORT.")
    ],
    reader: Annotated[
        str | None, typer.Option(metavar="KIND", help="em4100, pn532, m100, chafon or line.")
    ] = None,
    baud: Annotated[
        int | None, typer.Option(metavar="N", help="By default, the device's usual rate.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(metavar="N", help="By default, until Ctrl-C.", show_default=False)
    ] = math.inf,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON for each event.")] = False,
) -> None:
    """Say what is on a port, print its events, and give a gateway section to paste."""
    from smcn.commands.running import run_until_stopped
    from smcn_bridge.rfid import CODECS
    from smcn_edge.keys import MAX_BAUD, MIN_BAUD

    if port.lower().startswith("opc.tcp://"):
        from smcn.commands.probe_opcua import probe_opcua

        if reader is not None or baud is not None:
            raise InputError("--baud" if reader is None else "--reader", "", "is only for a serial port")
        probe_opcua(port, as_json)
        return
    if reader is not None and reader not in CODECS:
        raise InputError("--reader", "", f"must be one of {', '.join(CODECS)}, not {reader!r}")
    if baud is not None and not MIN_BAUD <= baud <= MAX_BAUD:
        raise InputError("--baud", "", f"must be from {MIN_BAUD} to {MAX_BAUD}, not {baud}")
    if not seconds > 0:
        raise InputError("--seconds", "", f"must be more than 0, not {seconds:g}")
    run_until_stopped(_probe_port(port, reader, baud, seconds, as_json), Path(port))


async def _probe_port(name: str, reader: str | None, baud: int | None, seconds: float, as_json: bool) -> None:
    from smcn_edge.drivers.port import Port
    from smcn_edge.probe import Probe

    def show(document: dict[str, object], text: str) -> None:
        if as_json:
            print_json(document)
        else:
            print(text, flush=True)

    def tell(event: "Event") -> None:
        show(*_describe(event, search))

    search = Probe(name, reader, baud, tell)
    try:
        port = await Port.open(name, search.baud, keep_input=True)
    except OSError as error:
        raise InputError(name, "", str(error)) from None
    try:
        show({"event": "opened", "port": name}, f"Listening on {name}. Ctrl-C stops it.")
        await search.run(port, seconds)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(name, "", f"the port has failed; check the cable ({error})") from None
    finally:
        await port.close()
        show(*_summary(search))


def _describe(event: "Event", probe: "Probe") -> Line:
    from msgspec.structs import asdict

    from smcn_bridge.gateway_link import Connected, Lost, Rejected, Status, Telemetry
    from smcn_bridge.rfid.link import Arrived, Complained, Departed, Found, Silent
    from smcn_edge.probe import Held, Unrecognised

    match event:
        case Arrived(tag, rssi_dbm):
            return {"tag": tag}, f"Tag {tag} arrived" + ("" if rssi_dbm is None else f", {rssi_dbm} dBm")
        case Departed(tag):
            return {"event": "departed", "tag_id": tag}, f"Tag {tag} left"
        case Found():
            text = f"Reading as {probe.kind} at {probe.baud} baud"
            return {"event": "reader", "kind": probe.kind, "baud": probe.baud}, text
        case Connected(device, kind, _, capacity, services, channels, status):
            state, state_text = _status(status)
            lines = [f"Controller {visible(device)}: a {kind}, capacity {capacity}, at {probe.baud} baud"]
            for offer in services:
                figures = (f"{k} {v:g}" for k, v in asdict(offer).items() if isinstance(v, float))
                process = f" ({offer.process})" if offer.process else ""
                lines.append(visible(f"  service {offer.id}{process}: {', '.join(figures)}"))
            lines += [visible(f"  telemetry: {', '.join(channels) or 'none'}"), f"  status: {state_text}"]
            parts = {"services": [*map(asdict, services)], "status": state}
            return {"event": "controller", **asdict(event), **parts}, "\n".join(lines)
        case Status():
            state, state_text = _status(event)
            return {"event": "status", **state}, f"Status: {state_text}"
        case Telemetry(values):
            known = [value if math.isfinite(value) else None for value in values]
            named = (f"{name} {value:g}" for name, value in zip(probe.channels, values, strict=True))
            return {"event": "telemetry", "values": known}, visible(f"Telemetry: {', '.join(named)}")
        case Silent():
            return {
                "event": "lost",
                "reason": "the reader does not answer",
            }, "Lost: the reader does not answer"
        case Lost(reason):
            return {"event": "lost", "reason": reason}, f"Lost: {visible(reason)}"
        case Rejected(reason) | Complained(reason):
            return {"event": "error", "reason": reason}, f"Error: {visible(reason)}"
        case Held():
            reason = "the vehicle has a job in hand, and would drive on if the probe stayed connected"
            return {"event": "held", "reason": reason}, f"Stopping: {reason}"
        case Unrecognised(sample, hint):
            text = (
                f"Not recognised: {sample.hex(' ')}\n  as text: {repr(sample)[1:]}"
                if sample
                else "No bytes came."
            )
            return {"event": "unrecognised", "hex": sample.hex(), "hint": hint}, f"{text}\n  Hint: {hint}."


def _status(status: "Status") -> Line:
    from msgspec.structs import asdict

    state, progress = status.state.name.lower(), status.progress.name.lower()
    job = f", job {status.job} {progress}" if status.job else ""
    fault = f", fault code {status.fault_code}" if status.fault_code else ""
    return asdict(status) | {"state": state, "progress": progress}, state + job + fault


def _summary(probe: "Probe") -> Line:
    counters, section = probe.counters, probe.section()
    text = "\nCounters: " + ", ".join(f"{name} {count}" for name, count in counters.items())
    if section:
        text += f"\n\n# For the gateway file. Change the names to your own.\n{section.rstrip()}"
    found = probe.kind if probe.is_identified else None
    return {"event": "summary", "found": found, "counters": counters, "section": section}, text
