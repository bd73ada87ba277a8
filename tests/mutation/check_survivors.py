"""After `mutmut run`: fail unless the mutants that no test killed are exactly those in survivors.toml."""

import sys
import tomllib
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from mutmut.mutation.data import SourceFileMutationData
from mutmut.mutation.diff_apply import get_diff_for_mutant
from mutmut.stats import status_by_exit_code
from mutmut.utils.file_utils import walk_mutatable_files
from mutmut.utils.format_utils import orig_function_and_class_names_from_key

EXPLAINED = Path(__file__).with_name("survivors.toml")


class Change(NamedTuple):
    """A mutant by its text, since its number changes with every edit of its function."""

    function: str
    was: str
    now: str


def change_of(mutant: str, path: Path) -> Change:
    diff = get_diff_for_mutant(mutant, path=path).splitlines()[2:]
    was, now = (" ".join(line[1:].strip() for line in diff if line.startswith(sign)) for sign in "-+")
    return Change(orig_function_and_class_names_from_key(mutant)[0], was, now)


def main() -> int:
    entries = tomllib.loads(EXPLAINED.read_text())["survivor"]
    unmet = [Change(entry["function"], entry["was"], entry["now"]) for entry in entries if entry["why"]]
    counts = Counter()
    problems = []
    for path in walk_mutatable_files():
        results = SourceFileMutationData(path=path)
        results.load()
        for mutant, exit_code in results.exit_code_by_key.items():
            status = status_by_exit_code[exit_code]
            counts[status] += 1
            if status == "killed":
                continue
            change = change_of(mutant, path)
            if status == "survived" and change in unmet:
                unmet.remove(change)
            else:
                problems.append(f"{mutant}: {status}, and not explained\n  was: {change.was}\n  now: {change.now}")
    problems += [f"{change.function}: explained, but no such survivor\n  now: {change.now}" for change in unmet]
    print(*problems, sep="\n")
    print(f"{counts.total()} mutants:", ", ".join(f"{count} {status}" for status, count in counts.most_common()))
    if problems:
        print(f"Add a test that kills each, or if it changes nothing, say why in {EXPLAINED.name}.")
    return 1 if problems or not counts else 0


if __name__ == "__main__":
    sys.exit(main())
