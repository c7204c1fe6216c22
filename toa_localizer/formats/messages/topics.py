"""Which topics a pattern means, and which anchor and tag each topic's name stands for."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from toa_localizer.radio.ids import IdIndex, bare


class Origin(NamedTuple):
    """What a topic's name says; either may be empty."""

    anchor: str = ""
    tag: str = ""


def is_pattern(topic: str) -> bool:
    return "*" in topic or "{" in topic


def resolved(name: str, namespace: str) -> str:
    return name if name.startswith("/") else f"{namespace.rstrip('/')}/{name}"


def matching(pattern: str, topics: Iterable[str]) -> dict[str, re.Match[str]]:
    expression = re.escape(pattern.lstrip("/"))
    for name in ("anchor", "tag"):
        expression = expression.replace(re.escape(f"{{{name}}}"), f"(?P<{name}>[^/]+)", 1)
    compiled = re.compile(re.sub(r"(\\\*)+", "([^/]*)", expression))
    return {topic: match for topic in topics if (match := compiled.fullmatch(topic.lstrip("/")))}


def origins(
    topics: Iterable[str], pattern: str, anchors: IdIndex | None, tag: str, named: bool
) -> dict[str, Origin]:
    """The topics to read. `named` says that the messages name their anchors themselves."""
    topics = sorted(topics)
    matches = matching(pattern, topics) if pattern else {}
    parts = {topic: list(match.groups()) for topic, match in matches.items()} or _varying(topics)
    chosen: dict[Origin, str] = {}
    plain = {}
    for topic, own in parts.items():
        spelled = matches[topic].groupdict() if pattern else {}
        if spelled:
            plain[topic] = Origin(
                _spelled(spelled.get("anchor", ""), anchors), spelled.get("tag", "")
            )
        elif named:
            plain[topic] = Origin("", "/".join(own))
        elif len(own) < 2:
            plain[topic] = Origin(_anchor_in(own or topic.split("/")[::-1], anchors, bool(own)))
        elif origin := _of_pair(own[-2], own[-1], anchors, tag):
            # A pair may be published in both directions: the tag's own comes first.
            chosen[origin] = topic if origin.tag == own[-2] else chosen.get(origin, topic)
    return plain | {topic: origin for origin, topic in chosen.items()}


def _varying(topics: list[str]) -> dict[str, list[str]]:
    """For each topic, the parts of its name that are not the same in all."""
    split = [topic.strip("/").split("/") for topic in topics]
    return {
        topic: [p for i, p in enumerate(own) if any(other[i : i + 1] != [p] for other in split)]
        for topic, own in zip(topics, split)
    }


def _spelled(label: str, anchors: IdIndex | None) -> str:
    index = anchors.within(label) if anchors else None
    return label if anchors is None or index is None else anchors.ids[index]


def _anchor_in(labels: list[str], anchors: IdIndex | None, varies: bool) -> str:
    """The anchor that one of `labels` names, or "" to leave it to the message's frame."""
    if anchors is None:
        return bare(labels[0]) if varies else ""
    known = (anchors.within(label) for label in labels)
    return next((anchors.ids[index] for index in known if index is not None), "")


def _of_pair(first: str, second: str, anchors: IdIndex | None, tag: str) -> Origin | None:
    if tag in (first, second):
        return Origin(_spelled(second if tag == first else first, anchors), tag)
    if anchors is None:
        return Origin(bare(second), first)
    if anchors.within(first) is None:
        return Origin(_spelled(second, anchors), first)
    return Origin(_spelled(first, anchors), second) if anchors.within(second) is None else None
