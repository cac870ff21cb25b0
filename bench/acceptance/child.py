"""The process of one check. It reads the call from one file, and adds what happens to another, line by line."""

import json
import pickle
import sys
import traceback
from pathlib import Path

from bench.acceptance.check import Failed, Skipped


def perform(call_file: Path, news_file: Path) -> None:
    def tell(**news: object) -> None:
        with news_file.open("a") as file:
            print(json.dumps(news), file=file)

    try:
        for figures in pickle.loads(call_file.read_bytes())():
            tell(figures=figures)
    except Skipped as cause:
        tell(status="skipped", reason=str(cause))
    except Failed as fault:
        tell(status="failed", reason=str(fault))
    except Exception as error:
        traceback.print_exc()
        tell(status="failed", reason=f"{type(error).__name__}: {error}")
    else:
        tell(status="passed", reason="")


if __name__ == "__main__":
    perform(*map(Path, sys.argv[1:]))
