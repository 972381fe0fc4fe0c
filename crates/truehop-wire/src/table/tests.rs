use truehop_core::strong::Cell;

use super::*;

const CLEAN: &str = "destination,a,b\na,0,2\nb,2,0\nc,1.5,\nd,inf,inf\n";

#[test]
fn a_clean_table_gives_its_names_and_cells() {
    let table = read(CLEAN.as_bytes()).unwrap();
    assert_eq!(table.columns(), ["a", "b"]);
    assert_eq!(table.rows(), ["a", "b", "c", "d"]);
    let half = Cell::Exact("1.5".parse().unwrap());
    assert_eq!(table.cells()[4..], [half, Cell::Unknown, Cell::Unreachable, Cell::Unreachable]);
}

#[test]
fn a_row_of_totals_is_refused_and_a_node_that_only_looks_like_one_is_not() {
    let with = |row: &str| read(format!("{CLEAN}{row}\n").as_bytes());
    for totals in ["Total,3.5,2", "Summe,3.5,2.0", "Grand total,3.50,2"] {
        let error = with(totals).unwrap_err();
        assert!(error.line == 6 && error.cause.contains("is the sum of the others"), "{error}");
    }
    assert!(with("e,3.5,2").is_ok() && with("total,3,2").is_ok());
}

#[test]
fn what_spreadsheets_save_reads_as_the_clean_table() {
    let semicolons = CLEAN.replace(',', ";");
    let forms = [
        semicolons.replace('.', ","),
        format!("sep=;\r\n{semicolons}"),
        format!("Routes, as heard, 2024\n;;\n{semicolons}"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', " ,\u{a0}").replace('\n', " \n "),
        CLEAN.replace('\n', ",,\n,,,,\n\n"),
        CLEAN.lines().map(|line| format!(",{line}\n")).collect::<Vec<_>>().concat(),
        CLEAN.replace(",a,b", ", \"a\", \"b\"").replace("1.5", "\"1,5\""),
        CLEAN.replace("destination", "DESTINATION").replace("inf,inf", "INF,∞"),
        CLEAN.replace("destination", ""),
        CLEAN.replace(",2", ",2.0").replace(",0", ",0.00E+00"),
        CLEAN.trim_end().to_owned(),
        format!("Exported,2024\n\n{CLEAN}"),
        format!("Edge routers, March\n{}# checked, twice\n", CLEAN.replace("destination", "node")),
    ];
    for form in forms {
        assert_eq!(read(form.as_bytes()), read(CLEAN.as_bytes()), "{form:?}");
    }
}

#[test]
fn routers_may_be_numbered() {
    for corner in ["destination", "node", "", "Title\nn"] {
        let table = read(format!("{corner},1,2\n1,0,2\n2,2,0\n").as_bytes()).unwrap();
        assert_eq!((table.columns(), table.rows().len()), (&["1".into(), "2".into()][..], 2));
    }
}

#[test]
fn a_faulty_table_is_refused_with_its_line_and_cause() {
    for (text, line, cause) in [
        ("destination,a\r\n\r\na,0\r\n\r\nb,x\r\n", 5, "\"x\" in column \"a\" is not a number"),
        ("n,a,b\na,0,x\nb,2,0\n", 2, "is not a number"),
        ("destination,a\na,NaN\n", 2, "is not a number"),
        ("destination,a\na,-1\n", 2, "is negative"),
        ("destination,a\na,1e30\n", 2, "above the limit"),
        ("destination,a,b\na,0\n", 2, "cells for 1 of the 2 columns"),
        ("destination,a\na,0,3\n", 2, "names no column"),
        ("destination,a\na,0\n,1\n", 3, "no name"),
        ("destination,a\n\"a,0\nb,1\n", 2, "quote left open"),
        ("destination,a\na,0\nb,1\na,0\n", 4, "on line 2 already"),
        ("Title\ndestination,a,a\na,0,0\n", 2, "two columns are named"),
        ("a,destination\n0,a\n", 1, "must be the first"),
        ("destination,a\n", 1, "no rows"),
        ("a,0,2\nb,2,0\n", 1, "a header"),
        ("destination;a\na;0\nb;1.234\n", 3, "write 1234 or 1.2340"),
        ("destination,a\na,0\nb,\"1,234\"\n", 3, "thousands or a decimal"),
    ] {
        let error = read(text.as_bytes()).unwrap_err();
        assert_eq!((error.line, error.foreign), (line, false), "{text:?}: {error}");
        assert!(error.cause.contains(cause), "{text:?}: {error}");
    }
}

#[test]
fn another_number_settles_what_a_comma_means() {
    let table = read(b"destination;a\na;0\nb;1,234\nc;2,5\n").unwrap();
    assert_eq!(table.cells()[1], Cell::Exact("1.234".parse().unwrap()));
}

#[test]
fn other_files_are_told_from_faulty_tables() {
    let files: [&[u8]; 5] = [
        b"",
        b" \n\n",
        b"Dear reader,\nhello, again.\n",
        b"\x7fELF\x02\x01\0\0\0\0",
        b"PK\x03\x04",
    ];
    for bytes in files {
        assert!(read(bytes).unwrap_err().foreign, "{bytes:?}");
    }
}

#[test]
fn damaged_tables_never_panic() {
    let mut rng = fastrand::Rng::with_seed(1);
    let pieces =
        ["\"", ",", ";", "\t", "\n", "\r", "#", "é", "\u{feff}", "sep=", "0", ".", " ", "\0"];
    let mut read_anyway = 0;
    for _ in 0..3000 {
        let mut bytes = CLEAN.as_bytes().to_vec();
        for _ in 0..rng.usize(1..6) {
            let at = rng.usize(..=bytes.len()) * usize::from(rng.u8(..) > 40);
            let end = bytes.len().min(at + rng.usize(..12) * usize::from(rng.bool()));
            bytes.splice(at..end, rng.choice(pieces).unwrap().bytes());
        }
        read_anyway += usize::from(read(&bytes).is_ok());
        let _ = read_pairs(&bytes);
    }
    assert!((1..3000).contains(&read_anyway));
}

#[test]
fn a_pairs_weights_may_fill_one_cell_or_several() {
    for text in [
        "from,to,weights\na,c,\"1,3,4.2..5.6\"\n\nb,c,none\n",
        "Links\na,c,1,3,4.2..5.6\n\nb,c,none,,\n",
        "From;To;Weights\r\na;c;1,3,4.2..5.6\r\n;;\r\nb;c;NONE",
    ] {
        let pairs = read_pairs(text.as_bytes()).unwrap();
        let shown: Vec<_> =
            pairs.iter().map(|p| format!("{} {:?} {}", p.line, p.ends, p.weights)).collect();
        assert_eq!(shown, [r#"2 ["a", "c"] 1,3,4.2..5.6"#, r#"4 ["b", "c"] none"#]);
    }
}

#[test]
fn a_faulty_pair_is_refused_with_its_line() {
    for text in [
        "a,b,1\na,c\n",
        "a,b,1\na,c,x\n",
        "a,b\na,c,1\n",
        "a;b;1\na;c;1,5\n",
        "a;b;1\na;c;4,2..5,6\n",
    ] {
        assert_eq!(
            read_pairs(text.as_bytes()).unwrap_err().line,
            if text.starts_with("a,b\n") { 1 } else { 2 },
            "{text:?}"
        );
    }
}
