"""Two known series, written in the layouts of many programs' exports. The numbers are generated.

Each sample is its content, and the streams that it holds: by name, the values and their times.
"""

import io
import json
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

N = 96
_random = np.random.default_rng(5)
A = (40 + _random.normal(0, 2, N) + 25 * (np.arange(N) >= 60)).round(2).tolist()
B = (7 + _random.normal(0, 0.5, N)).round(2).tolist()
WHOLE_A, WHOLE_B = [round(10 * a) for a in A], [round(10 * b) for b in B]
START = datetime(2024, 3, 4, 18, tzinfo=UTC)
T = [START + timedelta(minutes=15 * i) for i in range(N)]
HOURS = [START + timedelta(hours=i) for i in range(N)]
DAYS = [datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days=i) for i in range(N)]
MONTHS = [datetime(2012 + i // 12, i % 12 + 1, 1, tzinfo=UTC) for i in range(N)]
YEARS = [datetime(1925 + i, 1, 1, tzinfo=UTC) for i in range(N)]
LATER = [t + timedelta(minutes=4) for t in T]
FROM_MIDNIGHT = [DAYS[0] + timedelta(hours=i) for i in range(N)]


def unix(moment, per_second=1):
    return int(moment.timestamp()) * per_second


def iso(moment):
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"


def lines(head, row, times=T, a=A, b=B, step=1):
    """`row` is a format, or a function, of the time t and the values a and b."""
    write = row if callable(row) else row.format
    rows = [write(t=t, a=x, b=y) for t, x, y in zip(times, a, b, strict=True)]
    return "\n".join([*([head] if head else []), *rows[::step]]) + "\n"


def each(item, values=A, times=T):
    return [item(t, value) for t, value in zip(times, values, strict=True)]


def both(first, second, times=T, a=A, b=B):
    return {first: (a, times), second: (b, times)}


def gaps(values, mark, places=(0, 17, 18, 40, 41, 55, 70)):
    return [mark if at in places else value for at, value in enumerate(values)]


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return file.getvalue()


def across(head, lead, width, values=A):
    rows = [values[at : at + width] for at in range(0, N, width)]
    return "\n".join([head, *(",".join([lead(i), *map(str, r)]) for i, r in enumerate(rows))])


HOSTS = (("web-1", A), ("web-2", B))
GAPPED = gaps(A, np.nan)
PLAIN = lines("time,a,b", "{t:%F %T},{a},{b}")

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

NEW_YORK, BERLIN = ZoneInfo("America/New_York"), ZoneInfo("Europe/Berlin")
VMSTAT = "procs ---memory--- -----cpu----- -----timestamp-----\n r free id                 UTC"

EXPORTS = {name: (json.dumps(content), streams) for name, (content, streams) in DOCUMENTS.items()}
EXPORTS |= {
    "VictoriaMetrics": (
        "\n".join(
            json.dumps(
                {
                    "metric": {"__name__": "up", "instance": host},
                    "values": values,
                    "timestamps": [unix(t, 1000) for t in T],
                }
            )
            for host, values in HOSTS
        ),
        both("up/web-1", "up/web-2"),
    ),
    "k6 as JSON Lines": (
        lines(
            '{"type":"Metric","data":{"name":"a","type":"trend"},"metric":"a"}',
            '{{"metric":"a","type":"Point","data":{{"time":"{t:%FT%TZ}","value":{a}}}}}\n'
            '{{"metric":"b","type":"Point","data":{{"time":"{t:%FT%TZ}","value":{b}}}}}',
        ),
        both("a", "b"),
    ),
    "perfmon": (
        lines(
            r'"(PDH-CSV 4.0) (Pacific Standard Time)(480)","\\PC\% Processor Time","\\PC\Queue"',
            lambda t, a, b: f'"{t - timedelta(hours=8):%m/%d/%Y %T}.000","{a}","{b}"',
            a=gaps(A, " "),
        ),
        both(r"\\PC\% Processor Time", r"\\PC\Queue", a=GAPPED),
    ),
    "vmstat": (
        "".join(
            lines(VMSTAT, " 1 {a} {b} {t:%F %T}", T[part], WHOLE_A[part], WHOLE_B[part])
            for part in (slice(0, 40), slice(40, 80), slice(80, N))
        ),
        {"r": ([1] * N, T), **both("free", "id", T, WHOLE_A, WHOLE_B)},
    ),
    "iostat": (
        lines(
            "Linux 6.1.0-18-amd64 (elm) \t03/04/2024 \t_x86_64_\t(4 CPU)\n",
            "{t:%m/%d/%Y %I:%M:%S %p}\navg-cpu:  %user   %idle\n   {a}   {b}\n\n"
            "Device     tps\nsda    {a}\nsdb    {b}\n\n",
        ),
        both("%user", "%idle") | both("sda", "sdb"),
    ),
    "iostat without times": (
        lines(None, "Device  tps  kB/s\nsda  {a}  {b}\nsdb  {b}  {a}\n"),
        both("sda/tps", "sda/kB/s", None) | both("sdb/kB/s", "sdb/tps", None),
    ),
    "sar, two reports": (
        "Linux 6.1.0 (elm) \t2024-03-04 \t_x86_64_\t(2 CPU)\n\n17:40:00  LINUX RESTART\t(2 CPU)\n\n"
        + lines("17:45:00  CPU  %user", "{t:%T}  all  {a}\n{t:%T}  0  {b}")
        + "Average:  all  9.1\nAverage:  0  7.0\n\n"
        + lines("17:45:00  kbfree  %memused", "{t:%T}  {b}  {a}")
        + "Average:  7.0  9.1\n",
        both("all", "0") | both("%memused", "kbfree"),
    ),
    "free in a loop": (
        lines(None, "{t:%a %b %e %T UTC %Y}\n total  used  free\nMem: - {a} {b}\nSwap: - {b} {a}"),
        both("Mem:/used", "Mem:/free") | both("Swap:/free", "Swap:/used"),
    ),
    "docker stats, aligned": (
        lines(None, "NAME   CPU %   MEM USAGE / LIMIT\napi   {a}%   {b}MiB / 2GiB"),
        both("CPU %", "MEM USAGE / LIMIT", None),
    ),
    "Locust": (
        lines(
            "Timestamp,Type,Name,Requests/s,50%,99.9%",
            lambda t, a, b: f"{unix(t)},GET,/,{a},{b},N/A\n{unix(t)},,Aggregated,{b},{a},N/A",
        ),
        both("//Requests/s", "//50%") | both("Aggregated/50%", "Aggregated/Requests/s"),
    ),
    "nvidia-smi": (
        lines(
            "timestamp, index, name, power.draw [W]",
            "{t:%Y/%m/%d %T}.000, 0, T4, {a} W\n{t:%Y/%m/%d %T}.004, 1, T4, {b} W",
        ),
        {"0": (A, T), "1": (B, [t + timedelta(milliseconds=4) for t in T])},
    ),
    "Kibana": (
        lines('"@timestamp",a,b', '"{t:%b %-d, %Y @ %T}.000",{a},{b}'),
        both("a", "b"),
    ),
    "psql": (
        lines("   time   | a | b\n----------+---+---", " {t:%F %T}+00 | {a} | {b}") + "(96 rows)\n",
        both("a", "b"),
    ),
    "Markdown": (
        lines("| time | a | b |\n|---|---:|---:|", "| {t:%F %T} | {a} | {b} |"),
        both("a", "b"),
    ),
    "host and metric": (
        lines(
            "time,host,metric,value",
            "{t:%F %T},x,cpu,{a}\n{t:%F %T},x,ram,{b}\n{t:%F %T},y,cpu,{b}\n{t:%F %T},y,ram,{a}",
        ),
        both("x/cpu", "x/ram") | both("y/ram", "y/cpu"),
    ),
    "a historian's tags": (
        lines(
            "Tag,Timestamp,Value,Units,Quality",
            lambda t, a, b: (
                f"FI-1,{t:%d-%b-%y %T},{a},m3/h,Good\n"
                f"PI-2,{t + timedelta(minutes=4):%d-%b-%y %T},{b},bar,Good"
            ),
            a=gaps(A, "I/O Timeout"),
        ),
        {"FI-1": (GAPPED, T), "PI-2": (B, LATER)},
    ),
    "a training log": (
        "step,tag,value\n"
        + "".join(f"{50 * i},loss,{A[i]}\n{50 * i},lr,{B[i]}\n" for i in range(N)),
        both("loss", "lr", None),
    ),
    "ThingSpeak": (
        "created_at,entry_id,field1,field2\n"
        + "".join(f"{T[i]:%F %T} UTC,{i + 70},{A[i]},{B[i]}\n" for i in range(N)),
        both("field1", "field2"),
    ),
    "Open-Meteo as CSV": (
        "latitude,longitude,utc_offset_seconds,timezone\n52.5,13.4,3600,Europe/Berlin\n\n"
        + lines("time,t (°C),wind", lambda t, a, b: f"{t.astimezone(BERLIN):%FT%H:%M},{a},{b}"),
        both("t (°C)", "wind"),
    ),
    "NASA POWER as CSV": (
        lines(
            "-BEGIN HEADER-\nDates (month/day/year): 01/01/2024 through 04/05/2024\n"
            "The value for missing source data: -999\n-END HEADER-\nYEAR,DOY,T2M,WS2M",
            "{t:%Y},{t:%-j},{a},{b}",
            DAYS,
            gaps(A, -999),
        ),
        both("T2M", "WS2M", DAYS, GAPPED),
    ),
    "KNMI": (
        lines(
            "# SOURCE: a weather service\n#\n# STN,YYYYMMDD,   HH,    T,    U",
            lambda t, a, b: f"  260,{t - timedelta(hours=1):%Y%m%d},{t.hour or 24:5},{a:5},{b:5}",
            HOURS,
            WHOLE_A,
            WHOLE_B,
        ),
        both("T", "U", HOURS, WHOLE_A, WHOLE_B),
    ),
    "a buoy's archive": (
        lines(
            "#YY  MM DD hh mm WSPD WVHT   PRES\n#yr  mo dy hr mn m/s     m    hPa",
            "{t:%Y %m %d %H %M} {b} 99.00 {a}",
            a=gaps([round(a + 970, 1) for a in A], 9999.0),
            b=gaps(B, 99.0),
        ),
        both("PRES", "WSPD", T, gaps([round(a + 970, 1) for a in A], np.nan), gaps(B, np.nan)),
    ),
    "a calendar with no header": (
        lines(None, "{t:%Y %m %d %H} {a} {b}", HOURS),
        both("column 5", "column 6", HOURS),
    ),
    "ENTSO-E": (
        lines(
            '"Time (CET/CEST)","Forecast [MW]","Load [MW]"',
            lambda t, a, b: (
                f'"{t.astimezone(BERLIN):%d.%m.%Y %H:%M} - '
                f'{(t + timedelta(minutes=15)).astimezone(BERLIN):%d.%m.%Y %H:%M}","{a}","{b}"'
            ),
        ),
        both("Forecast [MW]", "Load [MW]"),
    ),
    "Green Button": (
        lines(
            "Name,A CUSTOMER\nAccount Number,1234567890\nService,Service 1\n\n"
            "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
            "Electric usage,{t:%F},{t:%H:%M},{t:%H}:59,{a},kWh,${b},",
        ),
        both("USAGE", "COST"),
    ),
    "a logger with its zone above": (
        lines(
            "Serial number:,20331\nTime zone:,America/New_York\n\nDate,Time,Level,Temp\n,,m,°C",
            lambda t, a, b: f"{t.astimezone(NEW_YORK):%m/%d/%Y,%I:%M:%S %p},{a},{b}",
        ),
        both("Level", "Temp"),
    ),
    "a logger with its date above": (
        lines("Logger 4\nStart date: 04.03.2024\nZeit;a;b", "{t:%T};{a};{b}"),
        both("a", "b"),
    ),
    "names over names": (
        lines("host,x,x,y,y\nmetric,cpu,ram,cpu,ram\ntime,,,,", "{t:%F %T},{a},{b},{b},{a}"),
        both("x cpu", "x ram") | both("y ram", "y cpu"),
    ),
    "one ticker under the names": (
        lines("Price,Close,High\nTicker,XYZ,XYZ\nDate,,", "{t:%F},{a},{b}", DAYS),
        both("Close", "High", DAYS),
    ),
    "tables under titles": (
        lines("Inlet\ntime,flow", "{t:%F %T},{a}") + lines("\nOutlet\ntime,flow", "{t:%F %T},{b}"),
        both("Inlet", "Outlet"),
    ),
    "tables end to end": (
        lines("time,a", "{t:%F %T},{a}") + lines("time,b", "{t:%F %T},{b}"),
        both("a", "b"),
    ),
    "tables alike": (
        lines("time,v", "{t:%F %T},{a}") + lines("\ntime,v", "{t:%F %T},{b}"),
        both("table 1", "table 2"),
    ),
    "World Bank as CSV": (
        '"Data Source","Indicators",\n\n"Last Updated Date","2024-03-28",\n\n'
        + across(
            "Country Name,Country Code," + "".join(f"{t.year}," for t in YEARS),
            lambda _: "Chile,CHL",
            N,
        )
        + across("", lambda _: "Peru,PER", N, B),
        both("Chile", "Peru", YEARS),
    ),
    "Eurostat": (
        "\n".join(
            "\t".join(row)
            for row in (
                ["freq,unit,geo\\TIME_PERIOD", *(f"{t:%Y-%m} " for t in MONTHS)],
                ["M,PC,AT", *(f"{a} {'p' * (a > 66)}" for a in gaps(A, 0, ()))],
                ["M,PC,BE", *gaps([f"{b} {'e' * (b > 7.6)}" for b in B], ": ", [5])],
            )
        ),
        both("M,PC,AT", "M,PC,BE", MONTHS, A, gaps(B, np.nan, [5])),
    ),
    "Our World in Data": (
        lines("Entity,Code,Year,rate", "Chile,CHL,{t.year},{a}", YEARS)
        + lines(None, "Peru,PER,{t.year},{b}", YEARS),
        both("Chile", "Peru", YEARS),
    ),
    "a row a year": (
        across(
            "Means\nYear,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec",
            lambda i: str(2012 + i),
            12,
            gaps(A, "***", [17, 18, 40]),
        ),
        {"value": (gaps(A, np.nan, [17, 18, 40]), MONTHS)},
    ),
    "a column an hour": (
        across(
            "meter,date," + ",".join(f"H{h}" for h in range(24)), lambda i: f"7,{DAYS[i]:%F}", 24
        ),
        {"value": (A, FROM_MIDNIGHT)},
    ),
    "a zip of months": (
        zipped(
            readme="These are readings.\nUse them freely.",
            **{"2024-2": lines("time,a", "{t:%F},{a}", DAYS[31:], A[31:], B[31:])},
            **{"2024-1": lines("time,a", "{t:%F},{a}", DAYS[:31], A[:31], B[:31])},
        ),
        {"a": (A, DAYS)},
    ),
    "a zip of stations": (
        zipped(
            north=lines("time,v", "{t:%F %T},{a}"),
            south=lines("time,v", "{t:%F %T},{b}"),
            stations="name,height\nnorth,12\nsouth,40\n",
        ),
        both("north/v", "south/v"),
    ),
}
