"""Follows each panel and link across stored scans."""
