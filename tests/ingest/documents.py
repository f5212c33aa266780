"""The known series as programs give them in JSON: the document, and its streams by name."""

from datetime import timedelta

import numpy as np

from tests.ingest.known import (
    DAYS,
    GAPPED,
    HOSTS,
    LATER,
    MONTHS,
    YEARS,
    A,
    B,
    N,
    T,
    both,
    each,
    gaps,
    iso,
    unix,
)

DOCUMENTS = {
    "Datadog": (
        {
            "status": "ok",
            "from_date": unix(T[0], 1000),
            "group_by": ["host"],
            "series": [
                {
                    "unit": [{"family": "percentage", "name": "percent"}, None],
                    "metric": "system.cpu.user",
                    "tag_set": [f"host:{host}"],
                    "start": unix(T[0], 1000),
                    "interval": 900,
                    "length": N,
                    "pointlist": each(lambda t, v: [float(unix(t, 1000)), v], values),
                    "scope": f"host:{host}",
                }
                for host, values in HOSTS
            ],
        },
        both("system.cpu.user/host:web-1", "system.cpu.user/host:web-2"),
    ),
    "Datadog, times apart": (
        {
            "data": {
                "attributes": {
                    "series": [{"group_tags": [host], "query_index": 0} for host, _ in HOSTS],
                    "times": [unix(t, 1000) for t in T],
                    "values": [A, B],
                }
            }
        },
        both("web-1", "web-2"),
    ),
    "New Relic": (
        {
            "facets": [
                {
                    "name": host,
                    "timeSeries": each(
                        lambda t, v: {
                            "results": [{"average": v}],
                            "beginTimeSeconds": unix(t),
                            "endTimeSeconds": unix(t) + 900,
                        },
                        values,
                    ),
                }
                for host, values in HOSTS
            ]
        },
        both("web-1/results.1.average", "web-2/results.1.average"),
    ),
    "Elasticsearch, terms of dates": (
        {
            "took": 4,
            "hits": {"total": {"value": 9}, "hits": []},
            "aggregations": {
                "hosts": {
                    "buckets": [
                        {
                            "key": host,
                            "doc_count": 900,
                            "over_time": {
                                "buckets": each(
                                    lambda t, v: {
                                        "key_as_string": iso(t),
                                        "key": unix(t, 1000),
                                        "cpu": {"value": v},
                                    },
                                    values,
                                )
                            },
                        }
                        for host, values in HOSTS
                    ]
                }
            },
        },
        both("web-1/cpu.value", "web-2/cpu.value"),
    ),
    "Elasticsearch, dates of terms": (
        {
            "aggregations": {
                "t": {
                    "buckets": [
                        {
                            "key": unix(t, 1000),
                            "h": [{"key": "x", "n": a}, {"key": "y", "n": b}][:: (-1) ** i],
                        }
                        for i, (t, a, b) in enumerate(zip(T, A, B, strict=True))
                    ]
                }
            }
        },
        both("h.x.n", "h.y.n"),
    ),
    "Graphite": (
        [
            {"target": host, "datapoints": each(lambda t, v: [v, unix(t)], gaps(values, None))}
            for host, values in HOSTS
        ],
        both("web-1", "web-2", a=GAPPED, b=gaps(B, np.nan)),
    ),
    "InfluxQL": (
        {
            "results": [
                {
                    "statement_id": 0,
                    "series": [
                        {
                            "name": "cpu",
                            "tags": {"host": host},
                            "columns": ["time", "idle"],
                            "values": each(lambda t, v: [iso(t), v], values),
                        }
                        for host, values in HOSTS
                    ],
                }
            ]
        },
        both("cpu/web-1/idle", "cpu/web-2/idle"),
    ),
    "Open-Meteo": (
        {
            "latitude": 52.5,
            "utc_offset_seconds": 3600,
            "timezone": "Europe/Berlin",
            "hourly_units": {"time": "iso8601", "temperature": "°C", "wind": "km/h"},
            "hourly": {
                "time": [f"{t + timedelta(hours=1):%FT%H:%M}" for t in T],
                "temperature": A,
                "wind": B,
            },
        },
        both("temperature", "wind"),
    ),
    "Azure Monitor": (
        {
            "timespan": f"{iso(T[0])}/{iso(T[-1])}",
            "interval": "PT15M",
            "value": [
                {
                    "id": f"/subscriptions/1/metrics/{name}",
                    "name": {"value": name, "localizedValue": name},
                    "unit": "Percent",
                    "timeseries": [
                        {
                            "metadatavalues": [],
                            "data": each(lambda t, v: {"timeStamp": iso(t), "average": v}, values),
                        }
                    ],
                }
                for name, values in (("CPU", A), ("Disk", B))
            ],
        },
        both("CPU/average", "Disk/average"),
    ),
    "Google Cloud Monitoring": (
        {
            "timeSeries": [
                {
                    "metric": {"labels": {"instance_name": host}, "type": "cpu/utilization"},
                    "resource": {"type": "gce_instance", "labels": {"zone": "b"}},
                    "points": each(
                        lambda t, v: {
                            "interval": {"startTime": iso(T[0]), "endTime": iso(t)},
                            "value": {"doubleValue": v},
                        },
                        values,
                    )[::-1],
                }
                for host, values in HOSTS
            ]
        },
        both("cpu/utilization/web-1", "cpu/utilization/web-2"),
    ),
    "Grafana frames": (
        {
            "results": {
                "A": {
                    "frames": [
                        {
                            "schema": {
                                "fields": [
                                    {"name": "Time", "type": "time"},
                                    {"name": "up", "type": "number", "labels": {"host": host}},
                                ]
                            },
                            "data": {"values": [[unix(t, 1000) for t in T], values]},
                        }
                        for host, values in HOSTS
                    ]
                }
            }
        },
        both("up web-1", "up web-2"),
    ),
    "OpenTSDB": (
        [
            {"metric": "cpu", "tags": {"host": h}, "dps": dict(each(lambda t, v: (unix(t), v), vs))}
            for h, vs in HOSTS
        ],
        both("cpu/web-1/dps", "cpu/web-2/dps"),
    ),
    "Netdata": (
        {
            "labels": ["time", "user", "system"],
            "data": [[unix(t), a, b] for t, a, b in zip(T, A, B, strict=True)][::-1],
        },
        both("user", "system"),
    ),
    "RRDtool": (
        {
            "meta": {"start": unix(T[0]), "step": 900, "legend": ["in", "out"]},
            "data": list(zip(A, B, strict=True)),
        },
        both("in", "out"),
    ),
    "quotes by day": (
        {
            "Meta Data": {"1. Symbol": "X"},
            "Time Series (Daily)": {
                f"{t:%F}": {"1. open": str(a), "2. close": str(b)}
                for t, a, b in list(zip(DAYS, A, B, strict=True))[::-1]
            },
        },
        both("1. open", "2. close", DAYS),
    ),
    "quotes under their times": (
        {"chart": [{"timestamp": list(map(unix, T)), "quote": [{"open": A, "close": B}]}]},
        both("open", "close"),
    ),
    "a chart's datasets": (
        {"labels": list(map(iso, T)), "datasets": [{"label": h, "data": v} for h, v in HOSTS]},
        both("web-1", "web-2"),
    ),
    "pairs by name": (
        {host: each(lambda t, v: [unix(t, 1000), v], values) for host, values in HOSTS},
        both("web-1", "web-2"),
    ),
    "a frame by row number": (
        {
            "when": dict(enumerate(unix(t, 1000) for t in T)),
            "a": dict(enumerate(A)),
            "b": dict(enumerate(B)),
        },
        both("a", "b"),
    ),
    "rows under a header row": (
        {"range": "A1:C97", "values": [["day", "a", "b"], *zip(map(iso, T), A, B, strict=True)]},
        both("a", "b"),
    ),
    "World Bank": (
        [
            {"page": 1, "total": 2 * N, "lastupdated": "2024-03-28"},
            [
                {"country": {"value": name}, "date": str(t.year), "value": value, "decimal": 1}
                for name, values in (("Chile", A), ("Peru", B))
                for t, value in list(zip(YEARS, values, strict=True))[::-1]
            ],
        ],
        both("Chile", "Peru", YEARS),
    ),
    "FRED": (
        {
            "units": "lin",
            "count": N,
            "observations": each(
                lambda t, v: {"realtime_start": "2024-05-01", "date": f"{t:%F}", "value": str(v)},
                gaps(A, "."),
                MONTHS,
            ),
        },
        {"value": (GAPPED, MONTHS)},
    ),
    "NASA POWER": (
        {
            "geometry": {"coordinates": [13.4, 52.5, 40.1]},
            "parameter": {
                "T2M": dict(each(lambda t, v: (f"{t:%Y%m%d}", v), gaps(A, -999.0), DAYS)),
                "WS2M": dict(each(lambda t, v: (f"{t:%Y%m%d}", v), B, DAYS)),
            },
            "header": {"fill_value": -999.0},
        },
        both("T2M", "WS2M", DAYS, GAPPED),
    ),
    "Home Assistant": (
        [
            each(lambda t, v, n=name: {"entity_id": n, "state": str(v), "last_changed": iso(t)}, *s)
            for name, s in (("sensor.a", (A, T)), ("sensor.b", (B, LATER)))
        ],
        {"sensor.a/state": (A, T), "sensor.b/state": (B, LATER)},
    ),
    "JSON-stat": (
        {
            "class": "dataset",
            "id": ["unit", "geo", "time"],
            "size": [1, 2, N],
            "value": {str(at): value for at, value in enumerate(A + B) if at != 17},
            "dimension": {
                "unit": {"category": {"index": {"PC": 0}}},
                "geo": {"category": {"index": {"AT": 0, "BE": 1}}},
                "time": {"category": {"index": {f"{t:%Y-%m}": i for i, t in enumerate(MONTHS)}}},
            },
        },
        {"AT": (A[:17] + A[18:], MONTHS[:17] + MONTHS[18:]), "BE": (B, MONTHS)},
    ),
}
