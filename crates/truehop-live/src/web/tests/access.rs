use super::*;

const FORM: &str = "Content-Type: application/x-www-form-urlencoded";
const REASON: &str = r#"{"reason": "planned"}"#;

fn refusal(address: SocketAddr, token: Option<&str>) -> String {
    Site::at(address, token).err().expect("it refuses to start").to_string()
}

#[test]
fn it_does_not_start_beyond_loopback_without_a_token() {
    for address in ["0.0.0.0:0", "[::]:0", "192.0.2.1:0"] {
        assert!(refusal(address.parse().unwrap(), None).contains("needs a token"));
    }
}

#[test]
fn a_weak_token_is_refused_without_being_shown() {
    for token in ["", "hunter2", "hunter2 and a few words more"] {
        let error = refusal((Ipv4Addr::LOCALHOST, 0).into(), Some(token));
        assert!(error.contains("16 to 1024") && !error.contains("hunter2"), "{error}");
    }
}

#[test]
fn a_port_that_is_taken_is_named() {
    let site = Site::open(None);
    assert!(refusal(site.address, None).contains(&format!("dashboard on {}", site.address)));
}

#[test]
fn nothing_about_the_network_is_told_or_changed_without_the_token() {
    let site = Site::open(Some(TOKEN));
    let finding = site.with_finding();
    let lists = ["findings", "sensors", "domains", "topology", "events", "unknown"];
    let mut lines = lists.map(|list| format!("GET /api/v1/{list}")).to_vec();
    lines.extend(["", "/packets.pcap", "/packets.pcapng"].map(|end| format!("GET {finding}{end}")));
    lines.extend(["PUT", "DELETE"].map(|method| format!("{method} {finding}/acceptance")));
    lines.extend(["GET /metrics".into(), format!("GET /api/v1/findings?token={TOKEN}")]);
    for line in &lines {
        let reply = site.ask(line, &[JSON], REASON);
        reply.assert_fails(401, "the token is missing");
        assert!(reply.header("www-authenticate").starts_with("Bearer"));
        for wrong in [&BEARER[..BEARER.len() - 1], &format!("{BEARER}x")] {
            site.ask(line, &[JSON, wrong], REASON).assert_fails(401, "the token is wrong");
        }
    }
    assert_eq!((site.get("/").status, site.get("/").text()), (401, "SignIn"));
    assert_eq!(site.ask(&format!("GET {finding}"), &[BEARER], "").json()["state"], "open");
    assert_eq!((site.get("/health").status, site.get("/assets/style.css").status), (200, 200));
}

#[test]
fn a_write_from_another_origin_is_refused_even_with_the_token() {
    for token in [None, Some(TOKEN)] {
        let site = Site::open(token);
        let finding = site.with_finding();
        let (put, delete) =
            (format!("PUT {finding}/acceptance"), format!("DELETE {finding}/acceptance"));
        for line in [&put, &delete, "POST /", "POST /sign-out"] {
            for foreign in [
                "Origin: https://other.example",
                "Origin: http://127.0.0.1:1",
                "Origin: null",
                "Origin: http://é.example",
                "Sec-Fetch-Site: cross-site",
                "Sec-Fetch-Site: same-site",
            ] {
                site.ask(line, &[BEARER, JSON, foreign], REASON)
                    .assert_fails(403, "another origin");
            }
        }
        site.ask(&put, &[BEARER, "Content-Type: text/plain"], REASON).assert_fails(415, "json");
        assert_eq!(site.ask(&format!("GET {finding}"), &[BEARER], "").json()["state"], "open");
        let own = format!("Origin: http://{}", site.address);
        assert_eq!(site.ask(&put, &[BEARER, JSON, &own], REASON).json()["state"], "accepted");
    }
}

#[test]
fn a_write_through_a_proxy_is_from_the_same_origin() {
    let site = Site::open(Some(TOKEN));
    let put = format!("PUT {}/acceptance", site.with_finding());
    for proof in
        ["Host: noc.example", "X-Forwarded-Host: noc.example", "Sec-Fetch-Site: same-origin"]
    {
        let headers = [BEARER, JSON, "Origin: https://noc.example", proof];
        assert_eq!(site.ask(&put, &headers, REASON).status, 200, "{proof}");
    }
}

#[test]
fn with_no_token_a_name_that_was_pointed_at_loopback_is_refused() {
    let site = Site::open(None);
    let ask = |host| site.ask("GET /api/v1/findings", &[&format!("Host: {host}")], "");
    for host in ["other.example:8520", "localhost.example", "127.0.0.1.example", "192.0.2.1", "é"]
    {
        ask(host).assert_fails(403, "localhost");
    }
    for host in ["localhost", "LOCALHOST:9000", "127.0.0.1:8520", "[::1]:8520"] {
        assert_eq!(ask(host).status, 200, "{host}");
    }
}

#[test]
fn signing_in_gives_a_cookie_that_scripts_cannot_read_and_that_is_not_the_token() {
    let site = Site::open(Some(TOKEN));
    let wrong = site.ask("POST /", &[FORM], "token=guess");
    assert_eq!((wrong.status, wrong.text(), wrong.header("set-cookie")), (401, "WrongToken", ""));

    let reply = site.ask("POST /?finding=ab", &[FORM], &format!("token={TOKEN}"));
    assert_eq!((reply.status, reply.header("location")), (303, "./?finding=ab"));
    let (cookie, attributes) = reply.header("set-cookie").split_once("; ").unwrap();
    assert_eq!(attributes, "Max-Age=604800; HttpOnly; SameSite=Lax");
    assert!(!reply.head.contains(TOKEN));
    let cookies = format!("Cookie: other=é; {cookie}");
    assert_eq!(site.ask("GET /", &[&cookies], "").text(), "s1");
    assert_eq!(site.ask("GET /?gone", &[&cookies], "").status, 404);
    assert_eq!(site.ask("GET /api/v1/findings", &[&cookies], "").status, 200);
    assert!(site.ask("POST /sign-out", &[], "").header("set-cookie").contains("=; Max-Age=0"));

    let proxied = [FORM, "Origin: https://noc.example", "Host: noc.example"];
    let reply = site.ask("POST /", &proxied, &format!("token={TOKEN}"));
    assert!(reply.header("set-cookie").ends_with("; Secure"));
}

#[test]
fn a_session_outlasts_a_restart_but_not_its_time_or_the_token() {
    let (token, now) = (|| Token::new(TOKEN).unwrap(), clock::now());
    let cookie = token().session(now);
    assert!(token().is_session(&cookie, now));
    assert!(!token().is_session(&cookie, now + token::SESSION));
    assert!(!Token::new("another-token-for-tests").unwrap().is_session(&cookie, now));
    let prolonged = format!("{}.{}", i64::MAX, cookie.split_once('.').unwrap().1);
    assert!(!token().is_session(&prolonged, now) && !token().is_session("", now));
}

#[test]
fn every_answer_forbids_framing_and_foreign_scripts() {
    let site = Site::open(Some(TOKEN));
    for path in ["/", "/health", "/api/v1/findings", "/nowhere"] {
        let reply = site.get(path);
        let policy = reply.header("content-security-policy");
        assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{path}");
        assert!(
            policy.contains("frame-ancestors 'none'") && !reply.head.contains("access-control")
        );
    }
}

#[test]
fn a_request_that_is_too_large_is_refused() {
    let site = Site::open(None);
    let put = format!("PUT {}/acceptance", site.with_finding());
    let reason = |length| format!(r#"{{"reason": "{}"}}"#, "é".repeat(length));
    site.ask(&put, &[JSON], &reason(LARGEST_BODY / 2)).assert_fails(413, "limit");
    site.ask(&put, &[JSON], &reason(1001)).assert_fails(400, "longer than 1000");
    assert_eq!(site.ask(&put, &[JSON], &reason(1000)).status, 200);
}

#[test]
fn a_client_that_never_finishes_its_request_is_dropped() {
    let site = Site::open(None);
    let mut slow = TcpStream::connect(site.address).unwrap();
    slow.set_read_timeout(Some(PATIENCE)).unwrap();
    slow.write_all(b"GET /health HTTP/1.1\r\n").unwrap();
    assert_eq!(site.get("/health").status, 200);
    slow.read_to_end(&mut Vec::new()).expect("the server hangs up");
}

#[test]
fn streams_cannot_take_every_connection() {
    let site = Site::open(None);
    let open = |_| {
        let mut stream = send(site.address, "GET /api/v1/events", &[], "");
        stream.read_exact(&mut [0]).unwrap();
        stream
    };
    let streams: Vec<_> = (0..MOST_STREAMS).map(open).collect();
    site.get("/api/v1/events").assert_fails(503, "too many streams");
    assert_eq!(site.get("/api/v1/findings").status, 200);
    drop(streams);
    wait_until(|| site.ask("HEAD /api/v1/events", &[], "").status == 200);
}
