"""A random instance is written in each layout, and gets a stray number, column or section. It must then be read
rightly, with the stray named, or be refused."""

import itertools
import json

import numpy as np
import pytest

import gpuflow as gf


def lines(rows, between=" "):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def labelled(times, prefix="J"):
    return [[f"{prefix}{job}", *row] for job, row in enumerate(times, 1)]


def header(times):
    return [["Job", *(f"M{machine + 1}" for machine in range(len(times[0])))]]


def size(times):
    return f"{len(times)} {len(times[0])}\n"


def turned(times):
    return [list(column) for column in zip(*times)]


def pairs(times):
    return lines([number for pair in enumerate(row) for number in pair] for row in times)


def operations(times):
    return [[f"J{job}", f"M{machine}", time] for job, row in enumerate(times, 1) for machine, time in enumerate(row, 1)]


LAYOUTS = {
    "table": lambda t: lines(header(t) + labelled(t), ","),
    "table with spaces": lambda t: lines(header(t) + labelled(t)),
    "table of machines": lambda t: lines(turned(header(t) + labelled(t)), ";"),
    "long form": lambda t: lines([["Job", "Machine", "Time"], *operations(t)], ","),
    "labels with =": lambda t: "".join(f"job{job}={lines([row], ',')}" for job, row in enumerate(t, 1)),
    "count and end mark": lambda t: f"{len(t)}\n{lines(t, ';')}END\n",
    "size and matrix": lambda t: size(t) + lines(t),
    "size on two lines": lambda t: size(t).replace(" ", "\n") + lines(turned(t)),
    "pairs": lambda t: size(t) + pairs(t),
    "sections": lambda t: f"{size(t)}Processing times\n{lines(t)}",
    "Taillard": lambda t: f"number of jobs, number of machines:\n{size(t)}processing times :\n{lines(turned(t))}",
    "OR-Library": lambda t: f"instance a\n+++++\nA small one\n{size(t)}{pairs(t)}+++++\n",
    "OPL": lambda t: f"nbJobs = {len(t)};\nnbMchs = {len(t[0])};\np = [\n{lines([row] for row in t)}];\n",
    "Mosel": lambda t: f"! a shop\nDUR: [\n{lines(t)}]\n",
    "AMPL": lambda t: f"param p : {lines([header(t)[0][1:]]).strip()} :=\n{lines(labelled(t))};\n",
    "scheptk": lambda t: f"[JOBS={len(t)}]\n[MACHINES={len(t[0])}]\n[PT={lines(turned(t), ',').strip()}]\n".replace(
        "\n", ";"
    ).replace("];", "]\n"),
    "JSON": lambda t: json.dumps({"processing_times": t}, indent=1) + "\n",
    "JSON records": lambda t: json.dumps([{"id": f"J{j}", "times": row} for j, row in enumerate(t)], indent=1) + "\n",
    "YAML": lambda t: "processing_times:\n" + lines(["-", row] for row in t),
}


def separator_of(text):
    return next((mark for mark in ",;" if text.count(mark) > text.count(" ")), " ")


def number_on_a_line(text, random):
    rows = text.splitlines()
    rows.insert(random.integers(len(rows) + 1), str(random.integers(100, 999)))
    return "\n".join(rows)


def named_number(text, random):
    rows, name = text.splitlines(), random.choice(["horizon = {};", "shift: {}", "crew {}", "[CREW={}]"])
    rows.insert(random.choice([0, len(rows)]), name.format(random.integers(100, 999)))
    return "\n".join(rows)


def number_after_a_line(text, random):
    rows = text.splitlines()
    at = random.choice([at for at, row in enumerate(rows) if not row.startswith("!")])
    rows[at] += f"{separator_of(text)}{random.integers(100, 999)}"
    return "\n".join(rows)


def column(text, random):
    """Of numbers far larger than the times, under a heading if the text has a header."""
    first, *rows = text.splitlines()
    mark = separator_of(text)
    rows = [row + f"{mark}{random.integers(1000, 9999)}" * row[-1:].isdigit() for row in rows]
    top = f"{mark}{random.choice(['Xyz', 'Cost', 'Bonus'])}" if first.startswith("Job") else ""
    return "\n".join([first + top, *rows])


def section(text, random):
    name = random.choice(["Bonus\n{}", "\n[costs]\n{}", "bonus = [{}];", "param bonus := {};"])
    rows = random.integers(100, 999, (random.integers(1, 3), random.integers(2, 8))).tolist()
    added = name.format(lines(rows, separator_of(text)).strip()) + "\n"
    return text + added if random.random() < 0.7 else added + text


def key(text, random):
    value = random.integers(100, 999, random.integers(1, 4)).tolist()
    return (
        text.replace("{", f'{{"bonus": {value[0] if len(value) == 1 else value},')
        if "{" in text
        else f"{text}bonus: {value}"
    )


def random_times(random):
    machines = random.integers(3, 6)  # with two, a size would pass for a job
    return random.integers(11, 99, (machines + random.integers(2, 6), machines)).tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_read_without_a_word(clear, layout):
    for seed in range(10):
        times = random_times(np.random.default_rng(seed))
        assert clear(LAYOUTS[layout](times), ".txt").processing_times.tolist() == times


# These say nothing of which way their times run, but for their shape or size.
UNLABELLED = ("count and end mark", "size and matrix", "size on two lines", "sections", "OPL", "Mosel")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_at_many_sizes_with_and_without_sections(read, layout):
    random = np.random.default_rng(0)
    for jobs, machines in itertools.product([1, 2, 3, 4, 5, 6, 8, 21], [1, 2, 3, 4, 6]):
        times = random.integers(11, 99, (jobs, machines)).tolist()
        due, weights = random.integers(50, 500, jobs).tolist(), random.integers(1, 4, jobs).tolist()
        cases = {LAYOUTS[layout](times): gf.Instance(times)}
        if layout in ("table", "size and matrix", "pairs", "sections"):
            sections = f"Weights\n{lines([weights])}Due time\n{lines([due])}"
            cases[LAYOUTS[layout](times) + sections] = gf.Instance(times, due, weights)
        for text, right in cases.items():
            try:
                reading = read(text, ".txt")
            except gf.InputError as refusal:
                assert machines == 1 or (jobs <= machines and layout in UNLABELLED), f"{text}{refusal}"
            else:
                assert reading.instance.fingerprint() == right.fingerprint() and not reading.warnings, text


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_stray_gives_the_right_instance_or_a_refusal(read, layout):
    for stray in (number_on_a_line, named_number, number_after_a_line, column, section, key):
        for seed in range(12):
            random = np.random.default_rng(seed)
            times = random_times(random)
            text = stray(plain := LAYOUTS[layout](times), random)
            try:
                reading = read(text, ".txt")
            except gf.InputError:
                continue
            assert reading.instance.fingerprint() == gf.Instance(times).fingerprint(), text
            assert "ignored: " in str(reading) or text.strip() == plain.strip(), text
