"""Lines of a name and a payload, as `mosquitto_sub -v` prints them."""

import json

import numpy as np

from app.ingest.files import ReadOptions
from app.ingest.files.topics import Topics
from tests.ingest.known import A, B, T, assert_holds, both, iso, lines, read, unix


def pieces(*texts, **options):
    """The values of each stream, and the notes, when the texts come one by one."""
    topics, values, notes = Topics(ReadOptions(**options)), {}, []
    for text in texts:
        (table,) = topics.read(f"{text}\n".encode())
        notes += table.notes
        for name, batch in table.columns.items():
            values.setdefault(name, []).extend(batch.values.tolist())
    return values, notes


def test_a_capture_gives_a_stream_for_each_topic():
    table = read(lines("", "plant/pump 1/flow {a}\nplant/pump 1/temp {b}"))
    assert_holds(table, both("plant/pump 1/flow", "plant/pump 1/temp", times=None))


def test_a_payloads_numbers_are_streams_at_its_time():
    def row(t, a, b):
        first = {"ts": unix(t, 1000), "value": a, "sensor_id": 7, "ok": True}
        second = {"Time": iso(t), "air": {"co2": b}, "model": "x1"}
        return f"hall/temp {json.dumps(first)}\nhall/probe {json.dumps(second, indent=2)}"

    text = lines("", row)
    assert_holds(read(text), {"hall/temp": (A, T), "hall/probe/air.co2": (B, T)})
    assert_holds(
        read(text, time_column="none", column="air.co2"), {"hall/probe/air.co2": (B, None)}
    )


def test_a_payload_may_be_cut_anywhere_between_its_lines():
    assert pieces("a/b {", '  "x": 1', "}", "a/c {", "a/d 2")[0] == {"a/b/x": [1], "a/d": [2]}


def test_text_is_skipped_with_one_note_and_null_is_missing():
    values, notes = pieces("a/t 1", "a/t OFF", "a/t OFF", "a/log error: code 5", "a/t (null)")
    np.testing.assert_equal(values, {"a/t": [1, np.nan]})
    assert ["'OFF' on line 2" in notes[0], "'a/log'" in notes[1], len(notes)] == [True, True, 2]


def test_a_stream_keeps_its_first_unit_and_a_value_in_another_kind_costs_only_itself():
    values, notes = pieces("a/t 900 ms", "a/t 1.2 s\na/t 3 kg\na/t 800 ms")
    assert values == {"a/t": [900, 1200, 800]}
    assert any("Skipped a value" in note and "'kg'" in note for note in notes)
