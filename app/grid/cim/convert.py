"""Runs pandapower's converter. `python -m app.grid.cim.convert` does so in the current folder, under caps."""

import json
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.grid.cim.losses import check_positions, losses
from app.grid.cim.profiles import Model, read_profiles
from app.grid.cim.taps import add_tap_controllers
from app.grid.network import some_of

NAMES, RESULT, REFUSAL = "names.json", "network.json", "refusal.txt"
OUT_OF_MEMORY = 3  # an exit status

_REMEDY = "Check that the export is complete, with its boundary profiles, and valid CGMES."


def convert(files: dict[Path, str]) -> bytes:
    """pandapower's JSON, with `warnings` beside its content. `files` gives each profile's name in the archive."""
    model = read_profiles(files)
    check_positions(model)
    with warnings.catch_warnings(action="ignore"), _logged() as records:
        from pandapower import to_json

        try:
            net = _from_cim(list(files), model)
        except MemoryError:
            raise
        except Exception as error:  # It checks little, so a faulty file can raise anything.
            cause = f"{type(error).__name__}: {str(error)[:300]}"
            raise InvalidInputError(f"The CGMES converter failed ({cause}). {_REMEDY}") from None
        reports = [(it.level.name, str(it.message)[:200]) for it in net.pop("report_container").get_logs()]
        if any(level == "ERROR" for level, _ in reports):
            told = some_of([text for level, text in reports if level in ("ERROR", "WARNING")])
            raise InvalidInputError(f"The CGMES converter failed ({told}). {_REMEDY}")
        mrids = [str(mrid) for table in _equipment(net) for mrid in table["origin_id"].dropna()]
        notices = [*losses(model, mrids), *add_tap_controllers(net, model)]
        remarks = [text for level, text in reports if level == "WARNING"] + [it.getMessage()[:200] for it in records]
        if remarks:
            notices.append(Notice("cim_converter", f"The converter says: {some_of(list(dict.fromkeys(remarks)))}"))
        del net["CGMES"]
        return json.dumps(json.loads(to_json(net)) | {"warnings": [asdict(it) for it in notices]}).encode()


def _from_cim(paths: list[Path], model: Model) -> Any:
    """The two halves of `from_cim`. Told of version 3.0, the second fails on lines, so `inService` is applied here."""
    from pandapower.converter.cim.cim2pp.from_cim import from_cim_dict
    from pandapower.converter.cim.cim_classes import CimParser

    parser = CimParser(cgmes_version=model.version)
    parser.parse_files([str(path) for path in paths], prepare_cim_net=True, set_data_types=True)
    # Version 3.0 has no boundary topology, but the converter reads one.
    parser.cim.setdefault("tp_bd", CimParser(cgmes_version="2.4.15").get_cim_data_structure()["tp_bd"])
    net = from_cim_dict(parser, create_tap_controller=False, ignore_errors=False)
    for table in _equipment(net):
        found = [model[str(mrid)] for mrid in table["origin_id"]]
        idle = ["false" in (it["inService"], model[it["GeneratingUnit"]]["inService"]) for it in found]
        if any(idle):
            table.loc[idle, "closed" if "closed" in table else "in_service"] = False
    return net


def _equipment(net: Any) -> list[Any]:
    return [table for name, table in net.items() if name != "bus" and "origin_id" in getattr(table, "columns", ())]


@contextmanager
def _logged() -> Iterator[list[logging.LogRecord]]:
    """Some of the converter's guesses show only in its log."""
    handler = BufferingHandler(sys.maxsize)
    handler.setLevel(logging.WARNING)
    handler.addFilter(lambda record: record.name.startswith("cim.") or "Cim" in record.name)
    logging.root.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logging.root.removeHandler(handler)


def main(cpu_s: int, memory_bytes: int) -> None:
    """The parent watches time and memory. These limits hold between its looks, and if it dies."""
    if sys.platform != "win32":
        import resource

        for kind, most in (
            (resource.RLIMIT_CORE, 0),
            (resource.RLIMIT_CPU, cpu_s),
            (resource.RLIMIT_DATA, memory_bytes),
        ):
            with suppress(ValueError, OSError):  # a lower limit is in force, or the system has none
                resource.setrlimit(kind, (most, most))
    names = json.loads(Path(NAMES).read_bytes())
    try:
        Path(RESULT).write_bytes(convert({Path(file): name for file, name in names.items()}))
    except InvalidInputError as error:
        Path(REFUSAL).write_bytes(str(error).encode(errors="replace"))
    except RecursionError:
        Path(REFUSAL).write_text(f"The XML is nested too deep. {_REMEDY}")
    except MemoryError:
        sys.exit(OUT_OF_MEMORY)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
