"""What a ROS 2 bag's metadata.yaml says. Reading it needs neither ROS nor rosbags."""

from pathlib import Path, PurePosixPath
from typing import NamedTuple

from toa_localizer.errors import LocalizerError
from toa_localizer.formats.text.yaml_file import load_yaml


class Metadata(NamedTuple):
    version: int
    storage: str  # sqlite3 or mcap
    compression: str  # zstd, or "" for none
    files: list[Path]
    types: dict[str, str]  # of the topics that have messages


def read_metadata(folder: Path) -> Metadata | None:
    """None if there is none that can be read: a recorder writes it last."""
    try:
        bag = load_yaml(folder / "metadata.yaml")["rosbag2_bagfile_information"]
        topics = bag["topics_with_message_count"]
        used = [topic["topic_metadata"] for topic in topics if int(topic["message_count"])]
        return Metadata(
            int(bag["version"]),
            str(bag["storage_identifier"]),
            str(bag.get("compression_format") or ""),
            [folder / PurePosixPath(name).name for name in bag["relative_file_paths"]],
            {str(topic["name"]): str(topic["type"]) for topic in used},
        )
    except (LocalizerError, KeyError, TypeError, ValueError):
        return None
