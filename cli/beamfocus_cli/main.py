"""Reads the command line, and turns errors into a message and an exit code."""

import argparse
import os
import sys

import beamfocus
from beamfocus_cli import calibrate, reproduce, serve, site, solve, trace, worker


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="beamfocus", description=beamfocus.__doc__)
    parser.add_argument("--version", action="version", version=f"beamfocus {beamfocus.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (serve, worker, solve, site, trace, calibrate, reproduce):
        name = command.__name__.rpartition(".")[2]
        subparser = commands.add_parser(name, help=command.__doc__, description=command.__doc__)
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    options = parser.parse_args(arguments)
    try:
        options.run(options)
    except beamfocus.RequestError as error:
        lines = [f"{at}: {detail}" if at else detail for at, detail in error.errors] or [error.detail]
        print("\n".join(f"beamfocus: {line}" for line in lines), file=sys.stderr)
        return 2
    except beamfocus.BeamfocusError as error:
        print(f"beamfocus: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit's flush fails again
        return 1
    except OSError as error:
        print(
            f"beamfocus: {error.filename}: {error.strerror}" if error.filename else f"beamfocus: {error}",
            file=sys.stderr,
        )
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
