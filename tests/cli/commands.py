import subprocess

from tests.api.calls import hour
from tests.service import FEEDERCAST, clean_environment


def feedercast(*arguments, **variables):
    command = [*FEEDERCAST, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=clean_environment(**variables), timeout=300)


def write_hourly_csv(path, **columns):
    rows = [",".join([hour(at), *map(str, values)]) for at, values in enumerate(zip(*columns.values(), strict=True))]
    path.write_text("\n".join([",".join(["time", *columns]), *rows]))
    return path
