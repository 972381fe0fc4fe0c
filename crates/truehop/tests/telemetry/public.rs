//! Public captures from real routers, against tshark's reading of them.

use std::collections::BTreeSet;
use std::process::Command;

use truehop_wire::flow::{Decoder, Record};

use crate::common::{audit, data};

#[test]
#[ignore = "needs the shared data"]
fn public_captures_give_their_counts_and_no_findings() {
    let sources = std::fs::read_to_string(data("SOURCES.tsv")).unwrap();
    let is_ours = |line: &&str| line.starts_with("bmp/") || line.starts_with("flows/");
    let lines: Vec<_> = sources.lines().filter(is_ours).collect();
    assert!(lines.len() > 20);
    for line in lines {
        let (name, _) = line.split_once('\t').unwrap();
        let counted =
            |key| line.split(' ').find_map(|word| word.strip_prefix(key)?.parse::<u64>().ok());
        let template = line.contains("with its template file").then(|| {
            name.replace("data258", "tpl")
                .replace("data260", "tpl260")
                .replace("-data.", "-template.")
        });
        let run = audit([name].into_iter().chain(template.as_deref()).map(data));
        let summary = run.summary();
        assert_eq!((run.status, &*run.stderr), (0, ""), "{name}");
        assert!(!run.stdout.contains("damaged") && !run.stdout.contains("without a t"), "{name}");
        assert_eq!(summary["bmp_messages"].as_u64(), counted("bmp_msgs="), "{name}");

        let options = match name {
            "bmp/cisco-xr7101-bmp-and-ipfix.pcap" => 351,
            _ => u64::from(run.stdout.contains("; 1 option record")),
        };
        // tshark leaves out the 11 records that come before their template.
        let early = if name.ends_with("data-and-templates.pcap") { 11 } else { 0 };
        let expected = counted("flows=").or(counted("samples=")).map(|all| all + early - options);
        assert_eq!(summary["flows"].as_u64(), expected, "{name}");
    }
}

#[test]
#[ignore = "needs the shared data and tshark"]
fn flows_have_the_fields_that_tshark_shows() {
    let netflow = ["cflow.dstaddr", "cflow.dstaddrv6", "cflow.inputint"];
    let captures = [
        ("akvorado-nfv5", netflow),
        ("nfv9-cisco-asr9k", netflow),
        ("ipfix-cisco-asr9k", netflow),
        ("akvorado-sflow-1140", ["", "", "sflow.flow_sample.input_interface"]),
    ];
    for (name, fields) in captures {
        let column = |field: &str| {
            let mut tshark = Command::new("tshark");
            tshark.args(["-d", "udp.port==9990-9992,cflow", "-T", "fields", "-e", field, "-r"]);
            let output = tshark.arg(data(&format!("flows/{name}.pcap"))).output().unwrap();
            let text = String::from_utf8(output.stdout).unwrap();
            text.split([',', '\n'])
                .filter(|cell| !cell.is_empty())
                .map(str::to_owned)
                .collect::<Vec<_>>()
        };
        let mut decoder = Decoder::new();
        let mut ours = BTreeSet::new();
        for hex in column("udp.payload") {
            let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
            let bytes: Vec<u8> = (0..hex.len()).step_by(2).map(byte).collect();
            // A sample's own UDP payload is listed too, and is no datagram of flows.
            _ = decoder.decode(([0; 4], 0).into(), &bytes, (), |(), record| {
                if let Record::Flow(flow) = record {
                    ours.extend(flow.input.map(|input| input.to_string()));
                    let destination = flow.destination.filter(|_| !fields[0].is_empty());
                    ours.extend(destination.map(|address| address.to_string()));
                }
            });
        }
        let theirs = fields.into_iter().filter(|field| !field.is_empty()).flat_map(column);
        let theirs: BTreeSet<_> = theirs
            .filter(|cell| !["0", "::", "0.0.0.0", "1073741823"].contains(&&**cell))
            .collect();
        assert!(theirs.len() > 1, "{name}");
        assert_eq!(ours, theirs, "{name}");
    }
}
