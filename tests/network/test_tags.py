import pytest

from roadfl.network.tags import interpret, parse_speed

# Whether travel is allowed forward, and backward.
BOTH = (True, True)
AHEAD = (True, False)
BACK = (False, True)
CLOSED = None


@pytest.mark.parametrize(
    ("tags", "drive", "bike", "walk"),
    [
        ("", BOTH, BOTH, BOTH),
        ("oneway=yes", AHEAD, AHEAD, BOTH),
        ("oneway=-1", BACK, BACK, BOTH),
        ("oneway=reversible", CLOSED, CLOSED, BOTH),
        ("oneway=alternating", BOTH, BOTH, BOTH),
        ("junction=roundabout", AHEAD, AHEAD, BOTH),
        ("junction=roundabout oneway=no", BOTH, BOTH, BOTH),
        ("oneway=yes oneway:bicycle=no", AHEAD, BOTH, BOTH),
        ("oneway:bicycle=yes", BOTH, AHEAD, BOTH),
        ("oneway=yes cycleway=opposite_lane", AHEAD, BOTH, BOTH),
        ("oneway=yes cycleway:left:oneway=-1", AHEAD, BOTH, BOTH),
        ("oneway:foot=yes", BOTH, BOTH, AHEAD),
        ("highway=motorway", AHEAD, CLOSED, CLOSED),
        ("highway=trunk motorroad=yes", BOTH, CLOSED, CLOSED),
        ("highway=footway", CLOSED, CLOSED, BOTH),
        ("highway=footway bicycle=designated", CLOSED, BOTH, BOTH),
        ("highway=cycleway", CLOSED, BOTH, CLOSED),
        ("highway=cycleway foot=yes", CLOSED, BOTH, BOTH),
        ("highway=construction foot=yes", CLOSED, CLOSED, CLOSED),
        ("access=private", CLOSED, CLOSED, CLOSED),
        ("access=destination", BOTH, BOTH, BOTH),
        ("access=no foot=yes", CLOSED, CLOSED, BOTH),
        ("access=no motor_vehicle=destination", BOTH, CLOSED, CLOSED),
        ("vehicle=no bicycle=yes", CLOSED, BOTH, BOTH),
        ("motor_vehicle=agricultural;forestry", CLOSED, BOTH, BOTH),
        ("motor_vehicle=no motorcar=yes", BOTH, BOTH, BOTH),
        ("highway=pedestrian area=yes", CLOSED, CLOSED, CLOSED),
    ],
)
def test_who_may_go_which_way(tags, drive, bike, walk):
    tags = {"highway": "residential"} | dict(tag.split("=") for tag in tags.split())
    for mode, expected in (("drive", drive), ("bike", bike), ("walk", walk)):
        way = interpret(tags, mode)
        allowed = CLOSED if way is None else (way.forward_kph > 0, way.backward_kph > 0)
        assert allowed == expected, mode


@pytest.mark.parametrize(
    ("text", "kph"),
    [
        ("50", 50),
        ("50 km/h", 50),
        ("30 mph", 48.28),
        ("30mph", 48.28),
        ("10 knots", 18.52),
        ("walk", 7),
        ("none", 130),
        ("DE:urban", 50),
        ("DE:zone:30", 30),
        ("GB:zone20", 32.19),
        ("40;60", 50),
        ("signals", None),
        ("0", None),
    ],
)
def test_a_speed_limit_is_read_in_kph(text, kph):
    assert parse_speed(text) == (kph and pytest.approx(kph, abs=0.01))


def test_each_direction_has_its_own_speed():
    way = interpret(
        {"highway": "primary", "maxspeed:backward": "20", "maxspeed": "signals"}, "drive"
    )
    assert (way.forward_kph, way.backward_kph) == (60, 20)
