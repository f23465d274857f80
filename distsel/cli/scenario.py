"""`distsel scenario`."""

from __future__ import annotations

import shlex
from typing import Any

from distsel.files import claim, write_atomically
from distsel.making.foretelling import HEADROOM
from distsel.making.gamma import made_from_tables, with_budget
from distsel.options import CentralOptions
from distsel.posing.problem import check_solver, prepare
from distsel.readers.assembly import TableOptions
from distsel.report.terminal import say
from distsel.validation import validate


def scenario(given: dict[str, Any]) -> int:
    out, overwrite = given.pop("out"), given.pop("overwrite")
    claim([out], overwrite)
    figure, advice = out.with_name(f"{out.stem}-error.png"), ""
    if given.keys() <= CentralOptions.model_fields.keys() - {"min_reliability"}:
        options = validate(CentralOptions, given)
        check_solver(options)
        made, _ = prepare(None, options, say)
        for note in made.notes():
            say(note)
        made = with_budget(made, options, say) if options.max_sensors else made
    else:
        tables = validate(TableOptions, given)
        claim([figure] * tables.chooses_sensors, overwrite)
        made = made_from_tables(tables, say, any_gamma=True)
        if tables.chooses_sensors:
            given, advice = {"problem": "ssrls"} | given, f" --headroom {HEADROOM}"
    made.save(out, overwrite=overwrite)
    say(f"Wrote {out}: {made}.")
    if advice:
        from distsel.report.fields import curve_figure
        from distsel.report.style import rendered

        drawn = rendered({"error": curve_figure(made.to_dict()["field"], tables.rms)}, ["png"])
        write_atomically(figure, drawn["error.png"])
        say(f"Wrote {figure}: the error against the number of sensors.")
    chosen = "".join(
        f" --{name} {given[name]}" for name in ("problem", "criterion") if name in given
    )
    path = shlex.quote(f"./{out}" if str(out).startswith("-") else str(out))
    say(f"Next: distsel central {path}{chosen}{advice} --out results/plan")
    return 0
