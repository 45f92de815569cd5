"""Checkpoints: one SQLite file that keeps every paid query. docs/limits.md gives the format."""

from zoro.driver.checkpoint.lock import is_locked, own_files
from zoro.driver.checkpoint.reader import Saved, load, read
from zoro.driver.checkpoint.replay import Request, resume
from zoro.driver.checkpoint.writer import Checkpoint

__all__ = ["Checkpoint", "Request", "Saved", "is_locked", "load", "own_files", "read", "resume"]
