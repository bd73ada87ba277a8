"""Draws the diagrams of docs/wiring.md as SVG files. `make docs` runs it."""

from html import escape
from pathlib import Path

INK = "#222222"
FIBRE = "#0b6fb8"
SIGNAL = "#1b7a43"
INTERLOCK = "#c4281c"
OVEN = "#8a6d3b"

Shapes = list[str]


def line(path: str, colour: str = INK) -> str:
    dashes = {FIBRE: "7 3", SIGNAL: "2 3"}.get(colour, "none")
    return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="1.8" stroke-dasharray="{dashes}"/>'


def label(x: int, y: int, text: str, colour: str = INK, anchor: str = "middle") -> str:
    return f'<text x="{x}" y="{y}" fill="{colour}" text-anchor="{anchor}">{escape(text)}</text>'


def dot(x: int, y: int, colour: str = INK) -> str:
    return f'<circle cx="{x}" cy="{y}" r="3" fill="{colour}"/>'


def box(x: int, y: int, height: int, *rows: str, width: int = 120, colour: str = INK) -> Shapes:
    """What it is, and then perhaps its name in the plan."""
    rows = (rows[0], *(f'"{name}"' for name in rows[1:]))
    top = y + height // 2 - 8 * len(rows) + 12
    return [
        f'<rect x="{x}" y="{y}" width="{width}" height="{height}" rx="4" fill="#f3f5f7" stroke="{colour}"/>',
        *(label(x + width // 2, top + 16 * index, row, colour) for index, row in enumerate(rows)),
    ]


def diode(x: int, y: int, name: str) -> Shapes:
    """Anode up. Its leads end 30 above and below `y`."""
    return [
        line(f"M{x} {y - 30}v60M{x - 11} {y + 9}h22"),
        f'<path d="M{x - 11} {y - 9}h22l-11 18z" fill="{INK}"/>',
        label(x - 16, y + 4, name, anchor="end"),
    ]


def light(x: int, y: int, to_x: int, port: str = "") -> Shapes:
    return [line(f"M{x} {y}H{to_x}m-8 -4l8 4l-8 4", FIBRE), label(to_x - 12, y - 7, port, FIBRE, "end")]


def source(y: int, height: int, *rows: str) -> Shapes:
    """Its terminals are at x = 170, 10 inside its top and its bottom."""
    return [*box(50, y, height, *rows), label(182, y + 5, "+"), label(182, y + height - 15, "−")]


def rack(shapes: Shapes, enables: list[int], oven: str = "oven", oven_x: int = 270, height: int = 210) -> str:
    """The oven, the interlock and the key around `shapes`. `enables` are the heights of the sources' inputs."""
    y = height + 60
    door = oven_x + 25
    thermostat = oven_x + 115
    frame = [
        f'<rect x="{oven_x}" y="12" width="{540 - oven_x}" height="{y + 23}" rx="8" fill="#fff8ec" stroke="{OVEN}"/>',
        label(530, 31, oven, OVEN, "end"),
        *box(50, y - 15, 50, "Interlock relay", colour=INTERLOCK),
        line(f"M170 {y}H{door}l26 -10m2 10H{thermostat}l26 -10m2 10H520v20H170", INTERLOCK),
        label(door + 14, y - 17, "door", INTERLOCK),
        label(thermostat + 14, y - 17, "thermostat", INTERLOCK),
    ]
    for index, enable_y in enumerate(sorted(enables, reverse=True)):
        frame.append(line(f"M50 {y + 12 * index}H{34 - 14 * index}V{enable_y}H50m-8 -4l8 4l-8 4", INTERLOCK))
    key = {"current": INK, "light": FIBRE, "measurement": SIGNAL, "interlock": INTERLOCK}
    for index, (name, colour) in enumerate(key.items()):
        x = 130 + 140 * index
        frame += [line(f"M{x} {y + 58}h28", colour), label(x + 34, y + 62, name, colour, "start")]
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 780 {y + 76}" width="780" height="{y + 76}" '
            'font-family="Helvetica, Arial, sans-serif" font-size="13">',
            '<rect width="100%" height="100%" fill="white"/>',
            *frame,
            *shapes,
            "</svg>\n",
        ]
    )


def lone_channels() -> str:
    shapes = box(640, 50, 170, "Power meter", "meter")
    for number, y in ((1, 85), (2, 185)):
        shapes += source(y - 40, 80, "Source", f"smu{number}")
        shapes += [line(f"M170 {y - 30}H400M170 {y + 30}H400"), *diode(400, y, f"A{number}")]
        shapes += light(416, y, 640, f"meter:{number}")
    return rack(shapes, enables=[85, 185])


def string_of_three(light_to_x: int, instrument: str) -> Shapes:
    shapes = [*source(40, 200, "Source", "smu"), line("M170 50H400M170 230H400")]
    for number, y in ((1, 80), (2, 140), (3, 200)):
        shapes += diode(400, y, f"A{number}") + light(416, y, light_to_x, f"{instrument}:{number}")
    return shapes


def series_string() -> str:
    return rack(string_of_three(640, "meter") + box(640, 55, 170, "Power meter", "meter"), enables=[140], height=220)


def optical_switch() -> str:
    shapes = string_of_three(612, "switch") + box(612, 55, 170, "Switch", "switch", width=62)
    shapes += light(674, 140, 706) + box(706, 110, 60, "Meter", "meter", width=62)
    return rack(shapes, enables=[140], height=220)


def changeover(y: int, towards: int) -> Shapes:
    """One pole, resting on the stress supply's contact at `y`. Its other contact is 24 above or below."""
    middle = y + 12 * towards
    return [line(f"M290 {y}L325 {middle}H450"), dot(290, y), dot(290, y + 24 * towards), dot(325, middle)]


def relays() -> str:
    shapes = source(40, 80, "Stress source", "stress") + source(240, 80, "Source meter", "smu")
    shapes += [line("M170 50H290M290 158V192M290 300H262V110H170")]
    shapes += [line("M170 250H215V74H290M215 216H290M170 310H238V134H290M238 276H290")]
    shapes += [dot(215, 216), dot(238, 276), *box(640, 70, 210, "Power meter", "meter")]
    for number, y in ((1, 104), (2, 246)):
        shapes += changeover(y - 54, 1) + changeover(y + 54, -1)
        shapes += [line(f"M450 {y - 42}v84"), *diode(450, y, f"A{number}"), *light(466, y, 640, f"meter:{number}")]
        shapes += [f'<path d="M308 {y - 46}v92" stroke="grey" stroke-dasharray="4 4"/>']
        shapes += [label(314, y - 6, "relay", anchor="start")]
        shapes += [label(314, y + 10, str(200 + number), anchor="start")]
    return rack(shapes, enables=[80, 280], oven_x=365, height=305)


def parallel_modules() -> str:
    shapes = source(70, 190, "Supply", "supply") + box(640, 55, 150, "Power meter", "meter")
    shapes += [line("M170 80H200V170M170 250H380V110H410M380 200H410"), dot(200, 80), dot(380, 200)]
    for number, y in ((1, 80), (2, 170)):
        shapes += [line(f"M200 {y}H410"), *box(214, y - 9, 18, "fuse", width=40)]
        shapes += [*box(284, y - 9, 18, "shunt", width=48), dot(274, y), dot(342, y)]
        shapes += [line(f"M274 {y}v-24M342 {y}v-24", SIGNAL)]
        shapes += box(262, y - 46, 22, f"scanner:{100 + number}", width=92, colour=SIGNAL)
        shapes += box(410, y - 12, 54, "Module", f"M{number}", width=76) + light(486, y + 15, 640, f"meter:{number}")
    return rack(shapes, enables=[165], oven_x=365, height=240)


def photodiode() -> str:
    shapes = source(45, 80, "Channel 1", "smu:1") + box(50, 145, 80, "Channel 2", "smu:2")
    shapes += [label(184, 150, "HI"), label(184, 210, "LO"), label(110, 34, "One source meter")]
    shapes += [line("M170 55H400M170 115H400"), *diode(400, 85, "A1")]
    shapes += [line("M170 155H400M170 215H400", SIGNAL), *diode(400, 185, "photodiode")]
    shapes += [line("M416 85H470V185H416m8 -4l-8 4l8 4", FIBRE)]
    return rack(shapes, enables=[85])


def manual_oven() -> str:
    shapes = source(45, 80, "Source", "smu") + box(640, 55, 60, "Power meter", "meter")
    shapes += [line("M170 55H400M170 115H400"), *diode(400, 85, "A1"), *light(416, 85, 640, "meter:1")]
    shapes += [*box(640, 130, 60, "Scanner", "scanner"), dot(400, 160, SIGNAL)]
    shapes += [line("M640 154H420L400 160L420 166H640", SIGNAL), label(628, 146, "scanner:120", SIGNAL, "end")]
    shapes += [label(390, 164, "thermocouple", SIGNAL, "end")]
    return rack(shapes, enables=[85], oven="oven, set by hand", height=170)


if __name__ == "__main__":
    for draw in (lone_channels, series_string, optical_switch, relays, parallel_modules, photodiode, manual_oven):
        name = draw.__name__.replace("_", "-")
        (Path(__file__).parents[1] / "wiring" / f"{name}.svg").write_text(draw(), encoding="utf-8")
