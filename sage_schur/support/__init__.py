"""Helpers that know no physics: numbers, threads, files and the one import of Sage."""
