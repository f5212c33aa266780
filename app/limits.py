"""The fixed limits on input. docs/guarantees.md lists them."""

BODY_BYTES = 128 * 2**20  # also after decompression
SETTINGS_BYTES = 2**20  # bodies that hold no observations
VALUES = 2_000_000  # in one request
STREAMS_PER_REQUEST = 100_000
STREAM_ID_CHARS = 256
LABELS = 64
LABEL_NAME_CHARS = 256
LABEL_VALUE_CHARS = 2_048
DETECTORS = 8
HISTORY = 100_000  # points kept of one stream
METRIC_FAMILIES = 100_000  # whose type is kept
RULES = 1_000
WEBHOOKS = 100
FAILED_DELIVERIES = 10_000  # kept for each webhook
OPEN_INCIDENTS = 10_000
INCIDENT_STREAMS = 50_000
STREAMS_SHOWN = 100  # of one incident
TIMELINE = 100  # items of one incident
WAITING_ALARMS = 100_000  # that woke nobody, and that others may yet bear out
RESOLVED_INCIDENTS = 10_000
INCIDENT_EVENTS = 10_000
WINDOWS = 1_000
NOTE_CHARS = 2_000
BODIES_IN_FLIGHT_BYTES = 3 * BODY_BYTES  # in one worker
