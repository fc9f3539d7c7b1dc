"""What people do at each kind of station, and what their hands do meanwhile."""

from typing import NamedTuple

Triple = tuple[float, float, float]


class Gesture(NamedTuple):
    """The right wrist's place in metres (left, up, forward) from the feet, and how it swings about it."""

    place: Triple | None = None  # None lets the arms hang
    swing: Triple = (0, 0, 0)
    hertz: float = 0.0
    both_hands: bool = False
    lean: float = 0.0  # radians forward


IDLE = Gesture()
CARRY = Gesture((-0.17, 1.12, 0.27))
HOLD_CHAIR = Gesture((-0.1, 0.72, 0.4), lean=0.6)
_WASH = Gesture((-0.07, 1.0, 0.43), (0.04, 0.02, 0.04), 1.6, both_hands=True, lean=0.3)
_REACH_UP = Gesture((-0.14, 1.56, 0.42), (0.05, 0.02, 0.03), 0.5, lean=0.05)
_DOOR = Gesture((-0.25, 1.5, 0.3), (0.12, 0, 0.12), 0.5)
_DRAWER = Gesture((-0.1, 0.85, 0.2), (0, 0, 0.07), 0.5, lean=0.25)
_MACHINE = Gesture((-0.04, 1.0, 0.38), (0.02, 0.02, 0.03), 0.6, lean=0.12)
_DRINK = Gesture((-0.07, 1.42, 0.2), (0, 0.08, 0.03), 0.3, lean=-0.04)

TALK = ("talking", Gesture((-0.22, 1.13, 0.26), (0.08, 0.08, 0.05), 0.8, both_hands=True))
LISTEN = ("listening", IDLE)
WAIT = ("use smartphone", Gesture((-0.06, 1.18, 0.27), (0.01, 0.01, 0), 1.0, both_hands=True, lean=0.1))
TALK_SEATED = ("talking", Gesture((-0.2, 0.88, 0.02), (0.08, 0.06, 0.05), 0.8, both_hands=True, lean=0.12))
WAIT_SEATED = ("use laptop", Gesture((-0.12, 0.8, 0.2), (0.02, 0.01, 0.02), 2.0, both_hands=True, lean=0.35))
LISTEN_SEATED = ("listening", Gesture((-0.13, 0.64, -0.08), both_hands=True))

# For each use, the routines to choose from: activity, seconds, gesture.
ROUTINES: dict[str, list[list[tuple[str, float, Gesture]]]] = {
    "sink": [
        [("washing hands", 5, _WASH)],
        [("put water in glass", 2.5, _MACHINE), ("drink", 3, _DRINK)],
        [("clean dish", 7, _WASH)],
    ],
    "cupboard": [
        [("open cupboard", 1.4, _DOOR), ("take dish out of cupboard", 2.2, _REACH_UP), ("close cupboard", 1.4, _DOOR)]
    ],
    "drawer": [[("open drawer", 1.6, _DRAWER), ("", 1.5, _MACHINE), ("close drawer", 1.6, _DRAWER)]],
    "coffee": [
        [
            ("place cup onto coffee machine", 1.5, _MACHINE),
            ("press coffee button", 1.2, Gesture((-0.05, 1.24, 0.38), (0, 0, 0.03), 1.5, lean=0.08)),
            ("make coffee", 4, IDLE),
            ("take cup from coffee machine", 1.5, _MACHINE),
        ]
    ],
    "whiteboard": [
        [("draw on whiteboard", 7, Gesture((-0.12, 1.5, 0.42), (0.12, 0.08, 0), 0.7, lean=0.06))],
        [("erase on whiteboard", 4, Gesture((-0.1, 1.45, 0.42), (0.2, 0.05, 0), 1.4, lean=0.06))],
    ],
    "bin": [[("throw in trash", 1.8, Gesture((-0.08, 0.8, 0.48), lean=0.5))]],
}
