//! The classic BPF program with which the kernel picks out RIP and RIPng.

use socket2::SockFilter;

// Opcodes and offsets, from linux/filter.h.
const LOAD_WORD: u16 = 0x20;
const LOAD_HALF: u16 = 0x28;
const LOAD_HALF_AT_X: u16 = 0x48;
const LOAD_BYTE_AT_X: u16 = 0x50;
const SET_X: u16 = 0x01;
const COPY_TO_X: u16 = 0x07;
const ADD_X: u16 = 0x0c;
const AND: u16 = 0x54;
const SHIFT_LEFT: u16 = 0x64;
const IF_EQUAL: u16 = 0x15;
const IF_ANY_BIT: u16 = 0x45;
const RETURN: u16 = 0x06;
const PROTOCOL: u32 = 0xffff_f000;
const INTERFACE_INDEX: u32 = PROTOCOL + 8;

const TCP: u32 = 6;
const UDP: u32 = 17;
const ICMPV6: u32 = 58;
const VLAN_TYPES: [u32; 3] = [0x8100, 0x88a8, 0x9100];
/// Beyond the one that the kernel has already taken off.
const MOST_TAGS: u8 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Label {
    Next,
    Tag(u8),
    Network,
    Ipv6,
    Extended,
    Accept,
    Reject,
}

#[derive(Default)]
struct Program {
    steps: Vec<(u16, u32, [Label; 2])>,
    labels: Vec<(Label, usize)>,
}

impl Program {
    fn step(&mut self, code: u16, value: u32) {
        self.jump(code, value, Label::Next, Label::Next);
    }

    fn jump(&mut self, code: u16, value: u32, then: Label, otherwise: Label) {
        self.steps.push((code, value, [then, otherwise]));
    }

    fn mark(&mut self, label: Label) {
        self.labels.push((label, self.steps.len()));
    }

    /// Accepts if either port of the UDP header at `X + offset` is this one.
    fn either_port(&mut self, offset: u32, port: u32) {
        self.step(LOAD_HALF_AT_X, offset);
        self.jump(IF_EQUAL, port, Label::Accept, Label::Next);
        self.step(LOAD_HALF_AT_X, offset + 2);
        self.jump(IF_EQUAL, port, Label::Accept, Label::Reject);
    }

    fn assemble(self) -> Vec<SockFilter> {
        let distance = |from: usize, label: Label| {
            let place = self.labels.iter().find(|(known, _)| *known == label);
            place.map_or(0, |(_, to)| u8::try_from(to - from - 1).expect("the program is short"))
        };
        let steps = self.steps.iter().enumerate();
        let assemble = |(at, &(code, value, [then, otherwise])): (usize, &(_, _, [Label; 2]))| {
            SockFilter::new(code, distance(at, then), distance(at, otherwise), value)
        };
        steps.map(assemble).collect()
    }
}

/// The filter for one interface. Without an Ethernet header, packets begin with their IP header.
pub(super) fn rip(index: u32, has_ethernet_header: bool) -> Vec<SockFilter> {
    use Label::{Accept, Extended, Ipv6, Network, Next, Reject, Tag};

    let mut program = Program::default();
    program.step(LOAD_WORD, INTERFACE_INDEX);
    program.jump(IF_EQUAL, index, Next, Reject);

    // This leaves the EtherType in A, and the offset of what it announces in X.
    if has_ethernet_header {
        for tags in 0..=MOST_TAGS {
            program.mark(Tag(tags));
            program.step(SET_X, 14 + 4 * u32::from(tags));
            program.step(LOAD_HALF, 12 + 4 * u32::from(tags));
            if tags < MOST_TAGS {
                program.jump(IF_EQUAL, VLAN_TYPES[0], Tag(tags + 1), Next);
                program.jump(IF_EQUAL, VLAN_TYPES[1], Tag(tags + 1), Next);
                program.jump(IF_EQUAL, VLAN_TYPES[2], Tag(tags + 1), Network);
            }
        }
    } else {
        program.step(SET_X, 0);
        program.step(LOAD_WORD, PROTOCOL);
    }

    program.mark(Network);
    program.jump(IF_EQUAL, 0x0800, Next, Ipv6);
    program.step(LOAD_BYTE_AT_X, 9);
    program.jump(IF_EQUAL, UDP, Next, Reject);
    // Only a first fragment has ports.
    program.step(LOAD_HALF_AT_X, 6);
    program.jump(IF_ANY_BIT, 0x1fff, Reject, Next);
    program.step(LOAD_BYTE_AT_X, 0);
    program.step(AND, 0x0f);
    program.step(SHIFT_LEFT, 2);
    program.step(ADD_X, 0);
    program.step(COPY_TO_X, 0);
    program.either_port(0, 520);

    program.mark(Ipv6);
    program.jump(IF_EQUAL, 0x86dd, Next, Reject);
    program.step(LOAD_BYTE_AT_X, 6);
    program.jump(IF_EQUAL, UDP, Next, Extended);
    program.either_port(40, 521);

    // An update could hide behind extension headers, so the decoder looks at whatever has them and
    // comes from a link-local address.
    program.mark(Extended);
    program.jump(IF_EQUAL, TCP, Reject, Next);
    program.jump(IF_EQUAL, ICMPV6, Reject, Next);
    // Every host's multicast reports have one such header, and would count among the dropped.
    program.step(LOAD_BYTE_AT_X, 40);
    program.jump(IF_EQUAL, ICMPV6, Reject, Next);
    program.step(LOAD_HALF_AT_X, 8);
    program.step(AND, 0xffc0);
    program.jump(IF_EQUAL, 0xfe80, Accept, Reject);

    program.mark(Accept);
    program.step(RETURN, u32::MAX);
    program.mark(Reject);
    program.step(RETURN, 0);
    program.assemble()
}
