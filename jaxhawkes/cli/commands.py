"""Which options each command takes, and which module runs it."""

import argparse
import importlib
import sys
from pathlib import Path

import jaxhawkes
from jaxhawkes.cli import options
from jaxhawkes.cli.help import COMMANDS, OVERVIEW
from jaxhawkes.cli.options import add
from jaxhawkes.cli.parser import Parser
from jaxhawkes.errors import InputError, unknown


def build_parser(command: str) -> Parser:
    """The parser of one command."""
    fits = command in ("fit", "backtest")
    reads, models = fits or command == "read", fits or command == "simulate"
    usage = f"%(prog)s {'FILE ' * reads}[options]"
    parser = Parser(prog=f"jaxhawkes {command}", usage=usage, description=COMMANDS[command])
    if command != "read":
        add(parser, "output", options.OUTPUT[command])
    if command == "backtest":
        add(parser, "backtest", options.BACKTEST)
    if command == "simulate":
        add(parser, "epidemic", options.SIMULATION | options.SEED)
    if models:
        add(parser, "disease", options.DISEASE, options.ABOUT_KERNELS)
    if reads:
        parser.add_argument("file", metavar="FILE", help=options.FILE)
        add(parser, "reading", options.READING, options.ABOUT_READING)
    if models:
        model = options.PRESET | options.MODEL | (options.MODEL_OF_A_FIT if fits else {})
        add(parser, "model", model, options.ABOUT_MODEL if fits else "")
    if fits:
        add(parser, "run", options.RUN)
        add(parser, "tuning", options.TUNING)
        add(parser, "several processes", options.PROCESSES, options.ABOUT_PROCESSES)
    general = options.SEED if command == "demo" else options.CONFIG
    add(parser, "general", general | (options.CACHE if command != "read" else {}))
    return parser


def parse(command: str, argv: list[str]) -> argparse.Namespace:
    """The command's options: the flags over the config file. What neither sets is None or off."""
    parsers = {name: build_parser(name) for name in COMMANDS}
    parser = parsers[command]
    given = parser.given(argv, others=parsers)
    values = {name: action.default for name, action in parser.options.items()}
    if "config" in given:
        from jaxhawkes.cli.config import read_config

        # One file can serve every command: each ignores the others' keys.
        known = {k: v for each in parsers.values() for k, v in each.options.items()}
        known |= parser.options
        del known["config"]
        configured = read_config(Path(given["config"]).expanduser(), known)
        values |= {k: v for k, v in configured.items() if k in values or k == "seeds"}
    return argparse.Namespace(**(values | given))


def dispatch(argv: list[str]) -> int:
    """Run the command that `argv` names, and return its exit status."""
    if not argv:
        print(OVERVIEW, file=sys.stderr)
        return 2
    command, *rest = argv
    if command == "help" and rest:
        command, rest = rest[0], ["--help"]
    if command in ("-h", "--help", "help", "--version"):
        print(f"jaxhawkes {jaxhawkes.__version__}" if command == "--version" else OVERVIEW)
        return 0
    if command not in COMMANDS:
        if Path(command).suffix:
            raise InputError(f"Name a command first, as in: jaxhawkes fit {command}")
        raise unknown("command", command, [*COMMANDS, "--help", "--version"])
    args = parse(command, rest)
    return int(importlib.import_module(f"jaxhawkes.cli.{command}").run(args))
