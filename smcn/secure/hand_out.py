"""The folders that are copied to servers, gateways, readers and members, with the lines for their files."""

from pathlib import Path

from smcn.secure import mosquitto
from smcn.secure.folder import Folder
from smcn.secure.register import Market, Register, Site
from smcn_hil.toml_lines import assignments
from smcn_twin.files.web import ROLES

COPY = "secrets"
"""What a folder is called once it stands beside its gateway file, plant file or market file."""
MEMBER_COPY = f"{COPY}/market"
"""A member's twin has a folder already, which may be from another authority."""
_BESIDE = f"Copy this folder beside it, as `{COPY}`."
_HEADINGS = {
    "twin": f"For the [twin] table of the plant file. {_BESIDE}",
    "gateway": f"For the top of the gateway file. {_BESIDE}",
    "reader": "What to tell the program that reads.",
    "platform": f"For the [server] table of the market file. {_BESIDE}",
    "member": f"For the [market] table of the plant file. Copy this folder beside it, as `{MEMBER_COPY}`.",
}


def place_of(group_id: str, group: Site | Market, kind: str, name: str = "") -> Path:
    home = Path(f"{group.KIND}s", group_id)
    if kind in ROLES:
        return home / "tokens" / f"{name}.token"
    return home / kind if kind == group.SERVER else home / f"{kind}s" / name


def hand_out(folder: Folder, register: Register, authority: str) -> None:
    def put(group_id: str, group: Site | Market, kind: str, name: str = "", **more: object) -> Path:
        place, copy = place_of(group_id, group, kind, name), MEMBER_COPY if kind == "member" else COPY
        keys = {
            "broker": register.broker,
            "ca": f"{copy}/ca.crt",
            "user": mosquitto.user_name(group_id, kind, name),
            "password_file": f"{copy}/password",
        }
        folder.put(place / "ca.crt", authority)
        folder.put(place / "lines.toml", [f"# {_HEADINGS[kind]}", *assignments(keys | more)])
        return place

    for group_id, group in register.groups():
        server = put(
            group_id,
            group,
            group.SERVER,
            names=group.server_hosts,
            tokens_file=f"{COPY}/tokens",
            certificate=f"{COPY}/https.crt",
            key=f"{COPY}/https.key",
        )
        tables = group.tables()
        tokens = [f"{role} {name} {hashed}" for role in ROLES for name, hashed in tables[role].items()]
        folder.put(server / "tokens", [mosquitto.HEADING, "format 1", *tokens])
        for name in tables.get("gateway", ()):
            put(group_id, group, "gateway", name, id=name, site=group_id)
        for name in tables.get("reader", ()):
            put(group_id, group, "reader", name)
        for name in tables.get("member", ()):
            put(group_id, group, "member", name, id=group_id)
