"""Store, list, show or delete the sites of a service."""

import sys
from argparse import ArgumentParser, Namespace

import beamfocus
from beamfocus_cli.common import read_request

_ACTIONS = {
    "put": "store any part of a request but its users",
    "list": "list the stored sites",
    "show": "print a site as JSON",
    "delete": "delete a site; jobs that were accepted keep it",
}


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION", dest="action")
    for action, text in _ACTIONS.items():
        own = actions.add_parser(action, help=text, description=text)
        if action != "list":
            own.add_argument("name", metavar="NAME")
        if action == "put":
            own.add_argument(
                "file", metavar="FILE", help="JSON or YAML, which may name files; - reads standard input"
            )
        own.add_argument("--url", help="the service, if not the local one; BEAMFOCUS_API_KEY holds its key")


def run(options: Namespace) -> None:
    from beamfocus.client.flows import DEFAULT_URL
    from beamfocus.schema.replies.result import to_json
    from beamfocus_worker.settings import Settings

    with beamfocus.Client(options.url or DEFAULT_URL) as client:
        if options.action == "put":
            stored = client.put_site(
                options.name, read_request(options.file, Settings.from_environment().limits)
            )
            print(
                f"Stored {stored.name}: {stored.size:,} bytes, with {', '.join(stored.fields) or 'nothing'}."
            )
        elif options.action == "list":
            for site in client.sites():
                print(
                    site.name,
                    site.size,
                    f"{site.stored_at:%Y-%m-%dT%H:%M:%SZ}",
                    ",".join(site.fields),
                    sep="\t",
                )
        elif options.action == "show":
            sys.stdout.buffer.write(to_json(client.site(options.name)) + b"\n")
        else:
            client.delete_site(options.name)
