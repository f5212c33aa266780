"""Queries for `up` and for the exporters whose metrics have fixed names."""

import re
from collections.abc import Iterator

from app.cli.suggest.catalog import Catalog, Suggestion

_REAL_DISK = 'fstype!~"tmpfs|ramfs|overlay|squashfs|nsfs|fuse.*|iso9660"'
_CONTAINER = 'container!="", container!="POD"'
_WEEKEND = "60h"  # from Friday evening to Monday morning
_FULL = 10_000_000  # bytes: writes fail before the last block is used
_NAMESPACE = ["cluster", "namespace"]
_METRIC = re.compile(r"\b(?:node|container|kube|kubelet)_\w+")


def _limit(**fields: object) -> list[dict[str, object]]:
    return [{"kind": "limit", **{name.rstrip("_"): value for name, value in fields.items()}}]


def _known(name: str, comment: str, query: str, **options: object) -> Suggestion:
    return Suggestion(name, comment, query, options, _METRIC.findall(query))


def _of_exporters(cluster: str) -> Iterator[Suggestion]:
    """`cluster` begins the list of labels to sum by."""
    namespace, workload = _NAMESPACE[not cluster :], f"{cluster}namespace, container"
    yield _known(
        "disk_free",
        "A disk matters by when it will be full.",
        f"node_filesystem_avail_bytes{{{_REAL_DISK}}} unless node_filesystem_readonly == 1",
        description="free space of {mountpoint} on {instance}",
        unit="bytes",
        detectors=_limit(below=_FULL, within=_WEEKEND),
    )
    yield _known(
        "inodes_free",
        "So do its inodes.",
        f"node_filesystem_files_free{{{_REAL_DISK}}} / (node_filesystem_files > 0)"
        " unless node_filesystem_readonly == 1",
        description="share of free inodes of {mountpoint} on {instance}",
        unit="ratio",
        detectors=_limit(below=0.01, within=_WEEKEND),
    )
    yield _known(
        "memory_free",
        "A host that is nearly out of memory.",
        "node_memory_MemAvailable_bytes / node_memory_MemTotal_bytes",
        description="free memory on {instance}",
        unit="ratio",
        detectors=_limit(below=0.05, for_="10m"),
    )
    yield _known(
        "cpu_busy",
        "A busy processor pages nobody, but may explain its host's incident.",
        '1 - avg without (cpu, mode) (rate(node_cpu_seconds_total{mode="idle"}[5m]))',
        description="processor use on {instance}",
        unit="ratio",
        importance="low",
        detectors=[{"kind": "auto", "direction": "up", "min_change": 0.2}],
    )
    yield _known(
        "container_memory",
        "The fullest container of each kind, as a share of the memory at which it is killed.",
        f"max by ({workload}) (container_memory_working_set_bytes{{{_CONTAINER}}}"
        " / (container_spec_memory_limit_bytes > 0))",
        description="{container} memory against its limit",
        group_by=[*namespace, "container"],
        unit="ratio",
        detectors=_limit(above=0.95, for_="10m"),
    )
    yield _known(
        "container_throttled",
        "Throttling pages nobody, but may explain a service's latency.",
        f"sum by ({workload}) (rate(container_cpu_cfs_throttled_periods_total{{{_CONTAINER}}}[5m]))"
        f" / sum by ({workload}) (rate(container_cpu_cfs_periods_total{{{_CONTAINER}}}[5m]))",
        description="{container} throttling",
        group_by=[*namespace, "container"],
        unit="ratio",
        importance="low",
        detectors=[{"kind": "auto", "direction": "up", "min_change": 0.1}],
    )
    yield _known(
        "volume_free",
        "A persistent volume, by when it will be full.",
        f"min by ({cluster}namespace, persistentvolumeclaim)"
        " (kubelet_volume_stats_available_bytes)",
        description="free space of {persistentvolumeclaim} in {namespace}",
        unit="bytes",
        detectors=_limit(below=_FULL, within=_WEEKEND),
    )
    yield _known(
        "restarts",
        "A container that crashes again and again.",
        f"max by ({workload}) (increase(kube_pod_container_status_restarts_total[30m]))",
        description="{container} restart count for half an hour",
        group_by=[*namespace, "container"],
        detectors=_limit(above=2.5),
    )
    yield _known(
        "replicas_available",
        "A deployment that lacks more replicas, and for longer, than a rollout explains.",
        f"min by ({cluster}namespace, deployment) (kube_deployment_status_replicas_available"
        " / (kube_deployment_spec_replicas > 0))",
        description="{deployment} share of replicas available",
        group_by=[*namespace, "deployment"],
        unit="ratio",
        detectors=_limit(below=0.7, for_="15m"),
    )
    yield _known(
        "node_ready",
        "A node that Kubernetes cannot use.",
        f'max by ({cluster}node) (kube_node_status_condition{{condition="Ready", status="true"}})',
        description="readiness of {node}",
        unit="ratio",
        group_by=["node"],
        detectors=_limit(below=1, for_="10m"),
    )


def suggestions(catalog: Catalog) -> Iterator[Suggestion]:
    if "up" in catalog.names:
        yield from _of_targets(catalog)
    clustered = "up" in catalog.names and "cluster" in catalog.labels("up")
    for one in _of_exporters("cluster, " * clustered):
        needed = _METRIC.findall(one.query.partition(" unless ")[0])
        if catalog.names.issuperset(needed):
            yield one


def _of_targets(catalog: Catalog) -> Iterator[Suggestion]:
    pod = catalog.pod_label("up")
    yield Suggestion(
        "target_up",
        "A host or a service that cannot be scraped.",
        f'up{{{pod}=""}}' if pod else "up",
        {
            "description": "availability of {job} on {instance}",
            "unit": "ratio",
            "importance": "high",
            "detectors": _limit(below=1, for_="2m"),
        },
        ["up"],
    )
    if pod:
        layout = catalog.layout(selector := f'up{{{pod}!=""}}')
        yield Suggestion(
            "pods_up",
            "Pods come and go, so only the share of a service's that answer matters.",
            f"avg by ({', '.join(layout.by)}) ({selector})",
            {
                "description": f"{{{layout.service or 'job'}}} share of pods up",
                "group_by": layout.group,
                "unit": "ratio",
                "importance": "high",
                "detectors": _limit(below=0.6, for_="5m"),
            },
            ["up"],
        )
