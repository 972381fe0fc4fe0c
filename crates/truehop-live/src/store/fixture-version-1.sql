-- A store as version 1 left it. It must open whole in every later release.
PRAGMA application_id = 1953001328;
PRAGMA user_version = 1;
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE findings (
    id TEXT PRIMARY KEY,
    domain TEXT NOT NULL,
    state TEXT NOT NULL,
    opened INTEGER NOT NULL,
    resolved INTEGER,
    -- JSON, as the API gives it
    record TEXT NOT NULL
) STRICT;
INSERT INTO findings VALUES('0f0706bbffa86fef','default','resolved',1797855675006603000,1797855679196905000,'{"id":"0f0706bbffa86fef","revision":3,"state":"resolved","domain":"default","sensors":["s1"],"opened":"2026-12-21T12:21:15.006603Z","resolved":"2026-12-21T12:21:19.196905Z","accepted":null,"check":"invalid-metric","verdict":"proven","message":"192.0.2.1 announces 10.1.0.0/16 at a metric above 255","destinations":["10.1.0.0/16"],"router":"r1","candidates":[],"victims":[],"speakers":["r1"],"first_seen":"2026-12-21T12:21:14.894476Z","last_seen":"2026-12-21T12:21:14.894476Z","evidence":{"reasoning":["One update from 192.0.2.1 on near, at 12:21:14 (frame 1), has 10.1.0.0/16 at metric 999.","A metric runs from 1 to 16 (RFC 2453 §3.9.2), and even a raised infinity ends at 255."],"packets":[{"file":"s1","frame":1,"time":"2026-12-21T12:21:14.894476Z","source":"192.0.2.1","says":"10.1.0.0/16 at metric 999"}],"advice":"Look for corruption on the sender or its link, or for crafted packets."}}');
INSERT INTO findings VALUES('c66a8557069243c0','default','open',1797855687834423000,NULL,'{"id":"c66a8557069243c0","revision":1,"state":"open","domain":"default","sensors":["s1"],"opened":"2026-12-21T12:21:27.834423Z","resolved":null,"accepted":null,"check":"ghost-prefix","verdict":"proven","message":"r1 announces 10.9.0.0/16, which no router has","destinations":["10.9.0.0/16"],"router":null,"candidates":["r1"],"victims":[],"speakers":["r1"],"first_seen":"2026-12-21T12:21:27.725862Z","last_seen":"2026-12-21T12:21:27.725862Z","evidence":{"reasoning":["r1 (192.0.2.1) announces 10.9.0.0/16 at metric 2, once, at 12:21:27.","No router in the network file is attached to it or redistributes it.","r1''s periodic updates do not yet bear it out, so someone else may have used its address."],"packets":[{"file":"s1","frame":20,"time":"2026-12-21T12:21:27.725862Z","source":"192.0.2.1","says":"10.9.0.0/16 at metric 2"}],"capture_next":["192.0.2.0/24"],"advice":"Capture on 192.0.2.0/24 to narrow it down. Look for a static route or a redistribution on each candidate. If it is meant, add it to the network file."}}');
INSERT INTO findings VALUES('7a00a50f772ca897','default','accepted',1797855676056219000,NULL,'{"id":"7a00a50f772ca897","revision":4,"state":"accepted","domain":"default","sensors":["s1"],"opened":"2026-12-21T12:21:16.056219Z","resolved":null,"accepted":{"time":"2026-12-21T12:21:29.086831Z","reason":"Zürich''s \"lab\"","in_network_file":false,"destinations":["127.0.0.0/8"]},"check":"martian-prefix","verdict":"proven","message":"192.0.2.2 announces 127.0.0.0/8, where no route may lead","destinations":["127.0.0.0/8"],"router":"r2","candidates":[],"victims":[],"speakers":["r2"],"first_seen":"2026-12-21T12:21:15.945617Z","last_seen":"2026-12-21T12:21:26.462380Z","evidence":{"reasoning":["6 updates from 192.0.2.2 on near are at fault, from 12:21:15 to 12:21:26. The first (frame 4) has 127.0.0.0/8 (loopback) at metric 1.","A destination must be a unicast address that can lie beyond a router (RFC 2453 §3.9.2, RFC 2080 §2.4.2)."],"packets":[{"file":"s1","frame":4,"time":"2026-12-21T12:21:15.945617Z","source":"192.0.2.2","says":"127.0.0.0/8 (loopback) at metric 1"},{"file":"s1","frame":7,"time":"2026-12-21T12:21:18.050495Z","source":"192.0.2.2","says":"127.0.0.0/8 (loopback) at metric 1"},{"file":"s1","frame":10,"time":"2026-12-21T12:21:20.020773Z","source":"192.0.2.2","says":"127.0.0.0/8 (loopback) at metric 1"}],"advice":"Look for static or kernel routes that are redistributed without a filter."}}');
CREATE TABLE packets (
    finding TEXT NOT NULL,
    tap TEXT NOT NULL,
    time INTEGER NOT NULL,
    -- An Ethernet frame
    data BLOB NOT NULL,
    PRIMARY KEY (finding, time, tap)
) STRICT;
INSERT INTO packets VALUES('0f0706bbffa86fef','s1',1797855674894476086,X'01005e0000090200000000010800450000340000000001110000c0000201e0000009020802080020000002020000000200000a010000ffff000000000000000003e7');
INSERT INTO packets VALUES('7a00a50f772ca897','s1',1797855675945617681,X'01005e0000090200000000020800450000340000000001110000c0000202e0000009020802080020000002020000000200007f000000ff0000000000000000000001');
INSERT INTO packets VALUES('7a00a50f772ca897','s1',1797855678050495757,X'01005e0000090200000000020800450000340000000001110000c0000202e0000009020802080020000002020000000200007f000000ff0000000000000000000001');
INSERT INTO packets VALUES('7a00a50f772ca897','s1',1797855680020773556,X'01005e0000090200000000020800450000340000000001110000c0000202e0000009020802080020000002020000000200007f000000ff0000000000000000000001');
INSERT INTO packets VALUES('c66a8557069243c0','s1',1797855687725862017,X'01005e0000090200000000010800450000340000000001110000c0000201e0000009020802080020000002020000000200000a090000ffff00000000000000000002');
CREATE TABLE alerts (
    sequence INTEGER PRIMARY KEY,
    alert TEXT NOT NULL
) STRICT;
INSERT INTO alerts VALUES(1,'{"event":"opened","finding":{"accepted":null,"candidates":["r1"],"check":"invalid-metric","destinations":["10.1.0.0/16"],"domain":"default","evidence":{"advice":"Look for corruption on the sender or its link, or for crafted packets.","packets":[{"file":"s1","frame":1,"says":"10.1.0.0/16 at metric 999","source":"192.0.2.1","time":"2026-12-21T12:21:14.894476Z"}],"reasoning":["One update from 192.0.2.1 on near, at 12:21:14 (frame 1), has 10.1.0.0/16 at metric 999.","A metric runs from 1 to 16 (RFC 2453 §3.9.2), and even a raised infinity ends at 255."]},"first_seen":"2026-12-21T12:21:14.894476Z","id":"0f0706bbffa86fef","last_seen":"2026-12-21T12:21:14.894476Z","message":"192.0.2.1 announces 10.1.0.0/16 at a metric above 255","opened":"2026-12-21T12:21:15.006603Z","resolved":null,"revision":1,"router":null,"sensors":["s1"],"speakers":["r1"],"state":"open","verdict":"proven","victims":[]},"id":"0f0706bbffa86fef-1","sensor":"s1","text":"[s1] opened: proven invalid-metric: 192.0.2.1 announces 10.1.0.0/16 at a metric above 255","time":"2026-12-21T12:21:15.006686Z"}');
INSERT INTO alerts VALUES(2,'{"event":"ongoing","finding":{"accepted":null,"candidates":[],"check":"invalid-metric","destinations":["10.1.0.0/16"],"domain":"default","evidence":{"advice":"Look for corruption on the sender or its link, or for crafted packets.","packets":[{"file":"s1","frame":1,"says":"10.1.0.0/16 at metric 999","source":"192.0.2.1","time":"2026-12-21T12:21:14.894476Z"}],"reasoning":["One update from 192.0.2.1 on near, at 12:21:14 (frame 1), has 10.1.0.0/16 at metric 999.","A metric runs from 1 to 16 (RFC 2453 §3.9.2), and even a raised infinity ends at 255."]},"first_seen":"2026-12-21T12:21:14.894476Z","id":"0f0706bbffa86fef","last_seen":"2026-12-21T12:21:14.894476Z","message":"192.0.2.1 announces 10.1.0.0/16 at a metric above 255","opened":"2026-12-21T12:21:15.006603Z","resolved":null,"revision":2,"router":"r1","sensors":["s1"],"speakers":["r1"],"state":"open","verdict":"proven","victims":[]},"id":"0f0706bbffa86fef-2","sensor":"s1","text":"[s1] ongoing: proven invalid-metric: 192.0.2.1 announces 10.1.0.0/16 at a metric above 255","time":"2026-12-21T12:21:15.456885Z"}');
INSERT INTO alerts VALUES(3,'{"event":"opened","finding":{"accepted":null,"candidates":[],"check":"martian-prefix","destinations":["127.0.0.0/8"],"domain":"default","evidence":{"advice":"Look for static or kernel routes that are redistributed without a filter.","packets":[{"file":"s1","frame":4,"says":"127.0.0.0/8 (loopback) at metric 1","source":"192.0.2.2","time":"2026-12-21T12:21:15.945617Z"}],"reasoning":["One update from 192.0.2.2 on near, at 12:21:15 (frame 4), has 127.0.0.0/8 (loopback) at metric 1.","A destination must be a unicast address that can lie beyond a router (RFC 2453 §3.9.2, RFC 2080 §2.4.2)."]},"first_seen":"2026-12-21T12:21:15.945617Z","id":"7a00a50f772ca897","last_seen":"2026-12-21T12:21:15.945617Z","message":"192.0.2.2 announces 127.0.0.0/8, where no route may lead","opened":"2026-12-21T12:21:16.056219Z","resolved":null,"revision":1,"router":"r2","sensors":["s1"],"speakers":["r2"],"state":"open","verdict":"proven","victims":[]},"id":"7a00a50f772ca897-1","sensor":"s1","text":"[s1] opened: proven martian-prefix: 192.0.2.2 announces 127.0.0.0/8, where no route may lead","time":"2026-12-21T12:21:16.056319Z"}');
INSERT INTO alerts VALUES(4,'{"event":"resolved","finding":{"accepted":null,"candidates":[],"check":"invalid-metric","destinations":["10.1.0.0/16"],"domain":"default","evidence":{"advice":"Look for corruption on the sender or its link, or for crafted packets.","packets":[{"file":"s1","frame":1,"says":"10.1.0.0/16 at metric 999","source":"192.0.2.1","time":"2026-12-21T12:21:14.894476Z"}],"reasoning":["One update from 192.0.2.1 on near, at 12:21:14 (frame 1), has 10.1.0.0/16 at metric 999.","A metric runs from 1 to 16 (RFC 2453 §3.9.2), and even a raised infinity ends at 255."]},"first_seen":"2026-12-21T12:21:14.894476Z","id":"0f0706bbffa86fef","last_seen":"2026-12-21T12:21:14.894476Z","message":"192.0.2.1 announces 10.1.0.0/16 at a metric above 255","opened":"2026-12-21T12:21:15.006603Z","resolved":"2026-12-21T12:21:19.196905Z","revision":3,"router":"r1","sensors":["s1"],"speakers":["r1"],"state":"resolved","verdict":"proven","victims":[]},"id":"0f0706bbffa86fef-3","sensor":"s1","text":"[s1] resolved: proven invalid-metric: 192.0.2.1 announces 10.1.0.0/16 at a metric above 255","time":"2026-12-21T12:21:19.196979Z"}');
INSERT INTO alerts VALUES(5,'{"event":"opened","finding":{"accepted":null,"candidates":["r1"],"check":"ghost-prefix","destinations":["10.9.0.0/16"],"domain":"default","evidence":{"advice":"Capture on 192.0.2.0/24 to narrow it down. Look for a static route or a redistribution on each candidate. If it is meant, add it to the network file.","capture_next":["192.0.2.0/24"],"packets":[{"file":"s1","frame":20,"says":"10.9.0.0/16 at metric 2","source":"192.0.2.1","time":"2026-12-21T12:21:27.725862Z"}],"reasoning":["r1 (192.0.2.1) announces 10.9.0.0/16 at metric 2, once, at 12:21:27.","No router in the network file is attached to it or redistributes it.","r1''s periodic updates do not yet bear it out, so someone else may have used its address."]},"first_seen":"2026-12-21T12:21:27.725862Z","id":"c66a8557069243c0","last_seen":"2026-12-21T12:21:27.725862Z","message":"r1 announces 10.9.0.0/16, which no router has","opened":"2026-12-21T12:21:27.834423Z","resolved":null,"revision":1,"router":null,"sensors":["s1"],"speakers":["r1"],"state":"open","verdict":"proven","victims":[]},"id":"c66a8557069243c0-1","sensor":"s1","text":"[s1] opened: proven ghost-prefix: r1 announces 10.9.0.0/16, which no router has","time":"2026-12-21T12:21:27.834501Z"}');
INSERT INTO alerts VALUES(6,'{"event":"accepted","finding":{"accepted":{"destinations":["127.0.0.0/8"],"in_network_file":false,"reason":"Zürich''s \"lab\"","time":"2026-12-21T12:21:29.086831Z"},"candidates":[],"check":"martian-prefix","destinations":["127.0.0.0/8"],"domain":"default","evidence":{"advice":"Look for static or kernel routes that are redistributed without a filter.","packets":[{"file":"s1","frame":4,"says":"127.0.0.0/8 (loopback) at metric 1","source":"192.0.2.2","time":"2026-12-21T12:21:15.945617Z"},{"file":"s1","frame":7,"says":"127.0.0.0/8 (loopback) at metric 1","source":"192.0.2.2","time":"2026-12-21T12:21:18.050495Z"},{"file":"s1","frame":10,"says":"127.0.0.0/8 (loopback) at metric 1","source":"192.0.2.2","time":"2026-12-21T12:21:20.020773Z"}],"reasoning":["6 updates from 192.0.2.2 on near are at fault, from 12:21:15 to 12:21:26. The first (frame 4) has 127.0.0.0/8 (loopback) at metric 1.","A destination must be a unicast address that can lie beyond a router (RFC 2453 §3.9.2, RFC 2080 §2.4.2)."]},"first_seen":"2026-12-21T12:21:15.945617Z","id":"7a00a50f772ca897","last_seen":"2026-12-21T12:21:26.462380Z","message":"192.0.2.2 announces 127.0.0.0/8, where no route may lead","opened":"2026-12-21T12:21:16.056219Z","resolved":null,"revision":4,"router":"r2","sensors":["s1"],"speakers":["r2"],"state":"accepted","verdict":"proven","victims":[]},"id":"7a00a50f772ca897-4","sensor":"s1","text":"[s1] accepted: proven martian-prefix: 192.0.2.2 announces 127.0.0.0/8, where no route may lead","time":"2026-12-21T12:21:29.086876Z"}');
CREATE TABLE sinks (
    name TEXT PRIMARY KEY,
    delivered INTEGER NOT NULL
) STRICT;
INSERT INTO sinks VALUES('output',6);
INSERT INTO sinks VALUES('webhook aacab7bc7bde7412',0);
CREATE TABLE requests (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT,
    finding TEXT NOT NULL,
    -- NULL takes an acceptance back
    reason TEXT
) STRICT;
CREATE TABLE sensors (
    name TEXT PRIMARY KEY,
    -- JSON
    health TEXT NOT NULL
) STRICT;
CREATE TABLE reports (
    sensor TEXT NOT NULL,
    id TEXT NOT NULL,
    revision INTEGER NOT NULL,
    changed INTEGER NOT NULL,
    -- JSON, or NULL once it has ended
    report TEXT,
    PRIMARY KEY (sensor, id)
) STRICT;
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('requests',1);
CREATE INDEX findings_by_age ON findings (opened, id);
CREATE INDEX findings_by_state ON findings (state, opened, id);
COMMIT;
