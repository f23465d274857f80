"""Every option, once: its type, range, default and help. Flags and study keys come from here."""

from __future__ import annotations

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
)
from pydantic_core import PydanticCustomError

from central.kinds import RULES, Rules
from central.problem import CriterionName
from distsel import limits
from distsel.validation import (
    ONE_OR_MORE,
    Count,
    Fraction,
    Id,
    Ids,
    NonNegative,
    Positive,
    Strict,
    validate,
)

GRAPH_NAMES = re.compile(r"reliable|all|tree|nearest:[0-9]{1,6}")


class Frame:
    """A pandas DataFrame in place of a path. It is known by its methods, and needs no import."""

    def __init__(self, data: Any, name: str) -> None:
        self.data, self._name = data, name

    def __str__(self) -> str:
        return f"the DataFrame of {self._name}"


def _table(given: Any, about: ValidationInfo) -> Path | Frame | None:
    if given is None or isinstance(given, Frame):
        return given
    if hasattr(given, "to_csv") and hasattr(given, "columns"):
        return Frame(given, about.field_name or "")
    if isinstance(given, str | PathLike):
        return Path(given)
    raise PydanticCustomError("table", "it must be a path or a pandas DataFrame")


TableSource = Annotated[
    Path | Frame | None,
    PlainValidator(_table),
    PlainSerializer(lambda given: given and str(given), when_used="json"),
]


def _tables(given: Any, about: ValidationInfo) -> list[Path | Frame | None]:
    if not isinstance(given, list | tuple):
        return [] if given is None else [_table(given, about)]
    if not given or any(one is None for one in given):
        raise PydanticCustomError("tables", "it must list one table or more")
    return [_table(one, about) for one in given]


def _names(tables: list[Path | Frame]) -> str | list[str] | None:
    return list(map(str, tables)) if tables[1:] else str(tables[0]) if tables else None


TableSources = Annotated[
    list[Path | Frame], PlainValidator(_tables), PlainSerializer(_names, when_used="json")
]


def _option(default: Any, help_: str, **bounds: Any) -> Any:
    return Field(default, description=help_, **bounds)


def _pairs(given: Any) -> Any:
    """A dictionary, from one or more KEY=VALUE. NumPy's numbers become Python's."""
    given = [given] if isinstance(given, str) else given
    if isinstance(given, list | tuple):
        if not all(isinstance(pair, str) and "=" in pair for pair in given):
            raise PydanticCustomError("pairs", "each must be KEY=VALUE")
        return {key.strip(): value for key, value in (pair.split("=", 1) for pair in given)}
    if isinstance(given, Mapping):
        return {key: v.tolist() if hasattr(v, "tolist") else v for key, v in given.items()}
    return given


def _graph(given: Any) -> str | list[tuple[str, str]] | None:
    """A name, or pairs of ids. A table has been read by now."""
    if given is None or (isinstance(given, str) and GRAPH_NAMES.fullmatch(given)):
        return given
    lists = (list, tuple)
    if isinstance(given, lists) and all(isinstance(p, lists) and len(p) == 2 for p in given):
        return [(str(one), str(other)) for one, other in given]
    raise PydanticCustomError(
        "graph", "it must be reliable, all, tree, nearest:K (such as nearest:3), or a table's path"
    )


class NetworkOptions(Strict):
    """the network (the paper's random one, unless a scenario is named)"""

    sensors: Count = _option(
        30, "J, how many; under mpirun, as many as the ranks", le=limits.SENSORS
    )
    dim: Count = _option(2, "m, the dimension of the parameter", le=limits.DIMENSION)
    access_points: Count = _option(1, "K, how many", le=limits.ACCESS_POINTS)
    max_rate: Positive = _option(0.7, "the highest rate at which a sensor measures")
    min_rate: Fraction = _option(0.2, "the lowest rate of a required sensor, and in link selection")
    gamma: Positive = _option(0.5, "the largest error that the estimate may have")
    seed: int = _option(0, "seeds the random network and the channel", ge=0)
    side: Positive = _option(5.0, "the side of the square field")
    radius: Positive = _option(1.74, "d: reliability is 1/2 at this distance, and 0 at twice it")
    beta: Positive = _option(2.0, "the attenuation factor", le=100)
    snr: float = _option(0.0, "the signal-to-noise ratio in dB", ge=-300, le=300)
    require: Ids = _option([], "a sensor that must measure, at its min_rate or more; repeatable")
    forbid: Ids = _option([], "a node that must be off; repeatable")


class ProblemOptions(Strict):
    """the problem"""

    problem: Literal["ssls", "ssrls", "links", "sensors"] = _option(
        "ssls",
        "ssls: choose sensors and links, and only measuring sensors forward; ssrls: other nodes "
        "may relay too; links: all measure, so choose only links",
    )
    criterion: CriterionName = _option(
        "mse", "what gamma bounds: the covariance's trace, largest eigenvalue, or det^(1/m)"
    )
    relaxed: bool = _option(False, "stop after the first convex problem, and do not round")
    alpha_sensors: NonNegative = _option(1.0, "alpha_1, the cost of a sensor", le=1e6)
    alpha_links: NonNegative = _option(1.0, "alpha_2, the cost of a link", le=1e6)
    alpha_relays: NonNegative = _option(1.0, "alpha_3, the cost of a node that is awake", le=1e6)
    reliability_sigmas: NonNegative = _option(
        0.0, "flow must hold within this many of each link's reliability_std"
    )
    min_reliability: Fraction = _option(0.0, "links below this, either way, are not used at all")
    headroom: NonNegative = _option(0.0, "routes carry 1 + X times the traffic", le=100)
    cost: Literal["count", "energy"] = _option(
        "count", "the first weights: the paper's, or each variable's drain on the batteries"
    )
    steps: Count = _option(30, "N, the central solver's reweighting steps", le=10_000)
    epsilon: Positive = _option(0.1, "the reweighting tolerance")
    delta: NonNegative = _option(2e-4, "rates and probabilities below this become 0", lt=1)
    no_polish: bool = _option(False, "leave a sparse plan as its last weighted solve left it")

    @property
    def rules(self) -> Rules:
        return RULES[self.problem]


class SolverOptions(Strict):
    """the central solver"""

    solver: Literal["reweighted", "refined", "exact", "greedy", "all-on"] = _option(
        "reweighted", "the paper's; a sparser one; one that proves its plan; or two baselines"
    )
    time_limit: Positive = _option(60.0, "seconds, for the exact solver")
    max_sensors: Count | None = _option(
        None, "in place of --gamma: find the lowest that this many sensors reach"
    )


class MethodOptions(Strict):
    """the distributed run"""

    method: str = _option(
        "proximal", "proximal, auction, collect, admm, tracking, coba, or your own as MODULE:CLASS"
    )
    graph: Annotated[str | list[tuple[str, str]] | None, PlainValidator(_graph)] = _option(
        None,
        "the pairs that agree on the price: reliable (the default), all, tree, nearest:K, or a "
        "table with the columns from and to",
    )
    param: Annotated[dict[str, Any], BeforeValidator(_pairs)] = _option(
        {}, "one of the method's own parameters; repeatable"
    )
    iterates: bool = _option(False, "keep each sensor's values at the trace's rounds")
    messages: bool = _option(False, "log every message, in messages.csv")
    tol: NonNegative = _option(1e-3, "the relaxed problem's error; 0 runs to the limit", lt=1)
    max_rounds: Count = _option(20_000, "the round limit, set-up included", le=10**9)
    no_reference: bool = _option(False, "solve nothing centrally")
    trace_every: int = _option(10, "rounds between the trace's rows; 0 keeps only the last", ge=0)
    best_links: Count | None = _option(
        None, "for collect: each sensor uploads only this many links; without it, all"
    )
    challenges: int = _option(4, "tries to do without the plan's weakest node", ge=0, le=1000)
    step_size: Positive | None = _option(
        None, "a constant step for coba, whose step otherwise falls; your own method has --param"
    )
    consensus_steps: Count = _option(2, "coba's consensus steps in an iteration", le=1000)
    fail: Annotated[list[str], ONE_OR_MORE] = _option([], "that sensor dies then; repeatable")
    notice_rounds: Count = _option(5, "from a death until its neighbours know of it", le=10_000)


class RadioOptions(Strict):
    """the radio (IEEE 802.15.4 on a CC2420 at 0 dBm)"""

    channel: Literal["ideal", "arq", "lossy"] = _option(
        "ideal", "everything arrives; lost frames are repeated; or messages are lost for good"
    )
    loss: Annotated[float, Field(ge=0, lt=1)] | None = _option(
        None, "the lossy channel's chance of loss; without it, each link's own"
    )
    max_retries: Annotated[int, Field(ge=0, le=10**6)] | None = _option(
        None, "arq's repeats of a frame before it is lost; without it, no limit"
    )
    burst: Annotated[float, Field(ge=1, le=10_000)] | None = _option(
        None, "for lossy: a link fails both ways for this many rounds on average"
    )
    delay: int = _option(0, "each message arrives from 0 to this many rounds late", ge=0, le=1000)
    awake: Positive = _option(1.0, "the chance that a sensor iterates in a round", le=1)
    frugal: bool = _option(False, "turn on all of proximal's ways to save messages")
    tree_consensus: bool | None = _option(None, "the same as --graph tree")
    quantize: bool | None = _option(None, "send differences, in one byte a number")
    silence: bool | None = _option(None, "say nothing when little has changed")
    sleep: bool | None = _option(
        None, "idle branches of the tree leave the consensus; implies the tree"
    )
    route_prices: bool | None = _option(
        None, "start each link's price at the cost of the route beyond"
    )
    mac: Literal["bytes", "tsch"] = _option(
        "bytes", "price the bytes on the air; or each cell of a slotted schedule, idle ones too"
    )
    bit_rate: Positive = _option(250e3, "bits a second")
    send_ma: NonNegative = _option(17.4, "milliamperes drawn to send")
    receive_ma: NonNegative = _option(18.8, "milliamperes drawn to receive")
    frame_payload: Count = _option(116, "the most payload bytes in a frame", le=65535)
    frame_overhead: int = _option(17, "a frame's other bytes", ge=0, le=65535)
    ack_bytes: int = _option(11, "an acknowledgement's bytes", ge=0, le=65535)


class ChargeOptions(Strict):
    """microcoulombs in one slot, for --mac tsch, --cost energy, `lifetime` and `schedule`"""

    # The 6TiSCH simulator's charges: an LTC5800, in slots of 10 ms.
    send_acked_uc: Positive = _option(54.5, "to send and be acknowledged")
    send_uc: NonNegative = _option(49.5, "to send")
    receive_acked_uc: NonNegative = _option(32.6, "to receive and acknowledge")
    receive_uc: NonNegative = _option(22.6, "to receive")
    idle_uc: NonNegative = _option(6.4, "to listen in vain")
    sense_uc: NonNegative = _option(10.0, "to measure")


class PeriodOptions(Strict):
    """time"""

    period: Positive = _option(1.0, "the seconds in one slot of the paper's model")
    read_every: Positive | None = _option(
        None, "in place of --period: seconds between the fastest sensor's readings, at full rate"
    )
    sleep_ua: NonNegative = _option(1.0, "microamperes that every node draws")


class SlotOptions(Strict):
    """the slotframe"""

    slot_ms: Positive = _option(10.0, "the milliseconds in a radio slot")
    channels: Count = _option(16, "how many channel offsets may be used", le=16)
    max_cells: int = _option(32, "the most cells at a mote, the shared one included", ge=2)
    tries: Count = _option(8, "how often a frame is tried", le=255)


class BatteryOptions(Strict):
    """the battery"""

    battery_joules: Positive = _option(18_720.0, "a full battery: two AA cells")
    volts: Positive = _option(3.0, "the supply voltage")


class LifeOptions(PeriodOptions):
    """the network's life"""

    replan: Literal["never", "even", "on-death", "battery", "balanced"] = _option(
        "balanced",
        "never: keep the first plan; even: one plan, made to drain the batteries evenly; on-death: "
        "plan again at each death; battery: also as batteries drain, by the paper's weights; "
        "balanced: at the same times, by --cost energy",
    )
    every: Positive | None = _option(None, "hours; plan again on this clock too")
    drift: NonNegative = _option(0.0, "how far each link's log-odds wander in a day", le=100)


class PacketOptions(Strict):
    """the packets"""

    slots: int = _option(1_000_000, "how long to run", ge=1000, le=10**12)
    queue: Count = _option(10, "the messages that a node can hold", le=100_000)


class ReadingOptions(Strict):
    """a table of readings"""

    readings: TableSources = _option(
        [],
        "a column per sensor, a row per sensor, or a row per reading; several files, or a folder",
    )
    reading_columns: str | None = _option(
        None, "with one row per reading: such as _,_,time,id,value"
    )
    transpose: bool = _option(False, "the readings have one row per sensor")
    interval: Annotated[float, Field(ge=1e-9)] | None = _option(
        None, "seconds; readings in one interval count as one time"
    )
    gap: Annotated[
        list[Annotated[str, BeforeValidator(str)]],
        BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    ] = _option([], "a reading that means missing, such as -999; repeatable")
    encoding: str | None = _option(None, "of tables that are not UTF-8 or UTF-16")
    quantity: Id | None = _option(None, "which one to read, where a column names several")
    hold: bool = _option(False, "the log has only changes, so each value stands until the next")
    keep_spikes: bool = _option(False, "remove no reading")


class ReplayOptions(ReadingOptions, PacketOptions):
    """the draws"""

    seed: int = _option(0, "seeds the packets and the noise", ge=0)


class CentralOptions(ChargeOptions, SolverOptions, ProblemOptions, NetworkOptions):
    pass


class ScheduleOptions(BatteryOptions, ChargeOptions, SlotOptions, PeriodOptions):
    pass


class RunOptions(BatteryOptions, RadioOptions, MethodOptions, CentralOptions):
    pass


class LifetimeOptions(LifeOptions, RunOptions):
    method: str = _option("auction", "auction, collect, proximal, or your own as MODULE:CLASS")


CHANNEL_OF = {"loss": "lossy", "burst": "lossy", "max_retries": "arq"}  # each is for one channel


def overlay(
    model: type[BaseModel], stored: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """A result's settings, under those given now, less those that no longer go with them."""
    dropped = {name for name, kind in CHANNEL_OF.items() if given.get("channel", kind) != kind}
    if "gamma" in given or issubclass(model, RunOptions):  # its scenario has the gamma found
        dropped.add("max_sensors")
    if issubclass(model, LifetimeOptions):  # the policy chooses
        dropped |= {"cost", *["solver"] * (given.get("replan", "balanced") == "balanced")}
    if "graph" in given:
        dropped |= {"tree_consensus", *["sleep"] * (given["graph"] != "tree")}
    if given.get("tree_consensus") is not None or given.get("sleep"):
        dropped.add("graph")
    dropped |= {"messages", "iterates"}  # they say what to keep, and not what to run
    if given.get("method", stored.get("method")) != stored.get("method"):
        dropped.add("param")
    kept = {name: stored[name] for name in stored.keys() & model.model_fields.keys() - dropped}
    if isinstance(kept.get("param"), dict) and "param" in given:
        more = validate(MethodOptions, {"param": given["param"]}).param
        given = {**given, "param": kept["param"] | more}
    return kept | dict(given)
