INSERT INTO sensors VALUES ('s1', '{"sensor": "s1", "domain": "east", "role": "watch"}');
INSERT INTO reports VALUES ('s1', '00000000000000a1', 2, 1767225600000000000, NULL);
INSERT INTO reports VALUES ('s1', '00000000000000a2', 1, 1767225600000000000, '{
    "record": {
        "id": "00000000000000a2", "revision": 1, "state": "open", "domain": "east",
        "sensors": ["s1"], "opened": "2026-01-01T00:00:00Z", "resolved": null, "accepted": null,
        "check": "ghost-prefix", "verdict": "proven", "message": "r3 makes up 198.18.99.0/24",
        "destinations": ["198.18.99.0/24"], "router": "r3", "candidates": [], "victims": [],
        "first_seen": "2026-01-01T00:00:00Z", "last_seen": "2026-01-01T00:00:00Z", "evidence": {}
    },
    "frames": [{"tap": "s1", "time": "2026-01-01T00:00:00Z", "data": "AQID"}],
    "echo_until": null
}');
