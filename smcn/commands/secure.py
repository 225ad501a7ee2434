"""`smcn secure`: certificates, passwords, tokens and Mosquitto's configuration for a plant or a market."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from smcn.commands.output import JsonFlag, print_json
from smcn_twin.errors import InputError

_Names = list[str] | None


def _names(text: str, metavar: str = "NAME") -> Any:
    return typer.Option(metavar=metavar, help=text)


def secure(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A plant file or a market file.")],
    host: Annotated[_Names, _names("The broker's names or addresses; gateways use the first.")] = None,
    gateway: Annotated[_Names, _names("Add a gateway.", "ID")] = None,
    operator: Annotated[_Names, _names("Add a token that can act on the twin or platform.")] = None,
    viewer: Annotated[_Names, _names("Add a token that can only read it.")] = None,
    reader: Annotated[_Names, _names("Add a broker user that can only read Sparkplug.")] = None,
    member: Annotated[_Names, _names("Admit a site to the market.", "SITE")] = None,
    revoke: Annotated[_Names, _names("Remove a gateway, reader, member or token.")] = None,
    rotate: Annotated[_Names, _names("Replace the secret of one of those, `twin` or `platform`.")] = None,
    renew: Annotated[bool, typer.Option("--renew", help="Replace the servers' certificates.")] = False,
    twin_host: Annotated[
        _Names,
        typer.Option(
            "--twin-host",
            "--platform-host",
            metavar="NAME",
            help="The twin's or platform's names or addresses; at first, the broker's.",
        ),
    ] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="The broker's; at first, 8883.")] = None,
    bind: Annotated[str | None, _names("Where the broker listens; at first, everywhere.", "ADDRESS")] = None,
    broker_dir: Annotated[
        str | None, _names("Where Mosquitto will find its folder; at first, /etc/mosquitto/smcn.", "DIR")
    ] = None,
    out: Annotated[Path | None, _names("By default, `secure` beside the file.", "DIR")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make the certificates, passwords and broker configuration of a plant or a market.

    Run it again to add, revoke or renew; all else is kept. Repeat an option, or use commas, for several.
    """
    from datetime import UTC, datetime

    from smcn.secure.folder import editing
    from smcn.secure.issue import Issue, Request
    from smcn_twin.files.address import host_name
    from smcn_twin.files.web import listen_address

    (site, is_market), root = _subject(file), out or file.parent / "secure"
    if broker_dir is not None and not (re.fullmatch(r"/\S*", broker_dir) and broker_dir.isprintable()):
        raise InputError("--broker-dir", "", "must be an absolute path without spaces")
    broker = {
        "hosts": _each("--host", host, host_name),
        "port": port,
        "bind": _each("--bind", [bind], listen_address)[0] if bind else None,
        "broker_dir": broker_dir,
    }
    added = {"gateway": gateway, "reader": reader, "member": member, "operator": operator, "viewer": viewer}
    request = Request(
        site=site,
        is_market=is_market,
        add={kind: _each(f"--{kind}", names, _id) for kind, names in added.items()},
        revoke=_each("--revoke", revoke, _id),
        rotate=_each("--rotate", rotate, _id),
        server_hosts=_each("--platform-host" if is_market else "--twin-host", twin_host, host_name),
        broker={key: value for key, value in broker.items() if value},
        renew=renew,
    )
    with editing(root) as folder:
        issue = Issue(folder, request, datetime.now(UTC))
        issue.run()

    group = issue.group
    members = {f"{kind}s": list(table) for kind, table in group.tables().items()}
    expires = {title: end.date().isoformat() for title, end in issue.expiries.items()}
    if as_json:
        facts = {"directory": str(root), group.KIND: site, "broker": issue.register.broker, **members}
        written = list(map(str, folder.changed))
        print_json({**facts, "expires": expires, "changes": issue.news, "written": written})
        return
    print(f"{root}: {group.KIND} {site}, with its broker at {issue.register.broker}")
    for line in issue.news:
        print(f"  {line}")
    print()
    for kind, names in members.items():
        print(f"{kind}: {', '.join(names) or 'none'}")
    ends = f"the broker's ends on {expires['broker']}, the {group.SERVER}'s on {expires[group.SERVER]}"
    print(f"certificates: {ends}\n")
    steps = dict(_step(root, path, issue.register.broker_dir) for path in folder.changed)
    steps.pop(None, None)
    print("Now copy what has changed:" if steps else "Nothing has changed.")
    for place, step in steps.items():
        print(f"  {place}\n      {step}")


def _subject(file: Path) -> tuple[str, bool]:
    """Its id, and whether it is a market."""
    from smcn_twin.files.plant import is_toml, load_plant_file
    from smcn_twin.files.section import read_toml

    top = dict(read_toml(file).entries()) if is_toml(file) else {}
    if "id" in top and "site" not in top:
        return top["id"].site_id(), True
    return load_plant_file(file).plant.site, False


def _step(root: Path, changed: Path, broker_dir: str) -> tuple[Path | None, str]:
    match changed.relative_to(root).parts:
        case "broker", _:
            link = "then reload it (at first, link mosquitto.conf into conf.d and restart)"
            return changed.parent, f"to {broker_dir}, owned by Mosquitto's user; {link}"
        case "sites", _, "twin", _:
            return changed.parent, "beside the plant file, as `secrets`; its lines.toml goes under [twin]"
        case "sites", _, "gateways", _, _:
            return changed.parent, "beside the gateway file, as `secrets`; its lines.toml goes at the top"
        case "sites", _, "readers", _, _:
            return changed.parent, "to the program that reads"
        case "markets", _, "platform", _:
            return changed.parent, "beside the market file, as `secrets`; its lines.toml goes under [server]"
        case "markets", _, "members", _, _:
            return (
                changed.parent,
                "beside that site's plant file, as `secrets/market`; its lines.toml goes under [market]",
            )
        case _, _, "tokens", _:
            return changed, "to whoever signs in with it"
    return None, ""


def _each(flag: str, values: _Names, parse: Callable[[str], str]) -> list[str]:
    try:
        return list(dict.fromkeys(parse(word.strip()) for value in values or () for word in value.split(",")))
    except ValueError as error:
        raise InputError(flag, "", str(error)) from None


def _id(text: str) -> str:
    import unicodedata

    from smcn_twin.model.ids import id_fault

    # As in a gateway file, or the topics in the ACL would not be the gateway's.
    name = unicodedata.normalize("NFC", text)
    if fault := id_fault(name):
        raise ValueError(fault)
    return name
