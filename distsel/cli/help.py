"""What each command's --help leads with."""

from __future__ import annotations

from typing import NamedTuple


class Help(NamedTuple):
    job: str
    operands: str
    examples: dict[str, str]  # what each command line does
    common: str = ""  # the options that most people need

    def description(self) -> str:
        width = max(map(len, self.examples))
        lines = (
            f"  {line:<{width}}  {meaning}".rstrip() for line, meaning in self.examples.items()
        )
        return "\n".join([self.job, "", "examples:", *lines])


COMMANDS = {
    "run": Help(
        "let the sensors decide, and compare with the central solver (the default)",
        "[SCENARIO]",
        {
            "distsel run --out results/first": "30 random sensors",
            "distsel run field.json --method auction": "your network, by the auction",
            "mpirun -n 30 python -m distsel": "one sensor on each rank",
        },
        "out sensors gamma seed problem method frugal relaxed mpi json",
    ),
    "central": Help(
        "solve the problem centrally",
        "[SCENARIO]",
        {
            "distsel central field.json --solver refined": "a sparse plan, quickly",
            "distsel central field.json --max-sensors 8": "the best that 8 can do",
        },
        "out sensors gamma seed problem solver max_sensors require forbid",
    ),
    "compare": Help(
        "central or distributed? every solver and method, in one table",
        "[SCENARIO]",
        {
            "distsel compare field.json --out results/compared": "",
            "distsel compare --relaxed --method admm --method mine:Mine": "with these two as well",
        },
        "out sensors gamma seed problem method time_limit channel mac",
    ),
    "replay": Help(
        "run a result's plan packet by packet, and see what it achieves",
        "RESULT",
        {"distsel replay results/first --queue 20": ""},
        "out slots queue readings",
    ),
    "schedule": Help(
        "turn a result's plan into a TSCH schedule that real radios can run",
        "RESULT",
        {"distsel schedule results/first --read-every 30 --out results/schedule": ""},
        "out read_every period channels",
    ),
    "lifetime": Help(
        "run the network, plan after plan, until it can no longer meet gamma",
        "[SCENARIO]",
        {"distsel lifetime field.json --problem ssrls --out results/life": ""},
        "out gamma problem method replan every drift read_every",
    ),
    "scenario": Help(
        "write a scenario: random, or from your tables",
        "--out FILE",
        {
            "distsel scenario --nodes nodes.csv --access-point gate --radius 25 --out s.json": "",
            "distsel scenario --links l.csv --access-point gate --readings past.csv --rms 0.5 "
            "--out s.json": "",
        },
        "out nodes links readings rms max_sensors access_point radius",
    ),
    "study": Help(
        "run a grid of runs, and write tables and figures",
        "STUDY.toml --out DIR",
        {"distsel study launch/message_cost.toml --quick --out results/cost": ""},
        "out quick workers redo_edited overwrite",
    ),
    "plot": Help(
        "draw saved results and make their pages, each alone and all together",
        "RESULT... --out DIR",
        {"distsel plot results/first results/second --out results/both": ""},
        "out overwrite",
    ),
}
PROGRAM = Help(
    "Sensor, relay and link selection, decided by the sensors themselves.",
    "COMMAND",
    {
        "distsel run --out results/first": "then open its report.html",
        "mpirun -n 30 python -m distsel": "one sensor on each rank",
        "distsel compare": "central or distributed?",
        "distsel run --help": "each command has its own",
    },
    "version",
)
EXIT_CODES = """exit codes:
  0 done                 3 infeasible                  6 the solver found no plan
  1 a solver failed      4 the round limit came first  130 interrupted
  2 bad input or set-up  5 the plan fails the audit"""
